/** What the test kit and services build on. It is not for users, and may change in any release. */
export { hostedElsewhere } from "./definition.js";
export { interceptSteps, type StepAttempt } from "./engine/interception.js";
export { Rehearsal } from "./engine/rehearsal.js";
export type { Entry } from "./journal/entries.js";
