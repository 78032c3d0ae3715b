/** What the author of a transport needs: the ports, and the few rules that all transports share. */
export type * from "./ports.js";
export type * from "./pairing/ports.js";
export { noStore } from "./pairing/no-store.js";
export { withStore } from "./pairing/with-store.js";
export { type Clock, sleep, systemClock } from "./clock.js";
export { BUCKET_PREFIX, DEFAULT_DEDUPE_WINDOW, packetSize, STORAGE_OVERHEAD } from "./limits.js";
export { matchesSubject } from "./bus/subject.js";
