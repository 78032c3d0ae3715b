/** What Longship's own packages build on. It is not for users, and may change in any release. */
export * from "./clock.js";
export * from "./codec/failure.js";
export * from "./codec/headers.js";
export * from "./codec/payload.js";
export * from "./codec/payloads.js";
export * from "./codec/record.js";
export * from "./definitions.js";
export * from "./names.js";
export * from "./options.js";
export * from "./runtime/bell.js";
export * from "./runtime/link.js";
export * from "./runtime/runtime.js";
export * from "./runtime/signals.js";
export * from "./runtime/space.js";
