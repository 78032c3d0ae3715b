/** What the test kit, services and the outbox build on. It is not for users, and may change in any release. */
export { hostedElsewhere } from "./definition.js";
export { interceptSteps, type StepAttempt } from "./engine/interception.js";
export { ReadOnlyRun } from "./engine/read-only-run.js";
export { UnawaitedError } from "./engine/unawaited.js";
export type { Entry } from "./journal/entries.js";
export { draftStart, sendStart } from "./runs/deferred-start.js";
export { startOptions } from "./runs/start.js";
export { bugBehind } from "./runs/stuck.js";
