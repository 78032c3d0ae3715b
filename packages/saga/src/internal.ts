/** What the test kit builds on. It is not for users, and may change in any release. */
export { interceptSteps, type StepAttempt } from "./engine/interception.js";
export { Rehearsal } from "./engine/rehearsal.js";
export type { Entry } from "./journal/entries.js";
