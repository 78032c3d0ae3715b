/** What the author of a transport needs: the ports, and all that the built-in transports share. */
export type * from "./ports.js";
export { noStore, noStoreError } from "./pairing/no-store.js";
export { withStore } from "./pairing/with-store.js";
export { type Clock, sleep, systemClock } from "./clock.js";
export { BUCKET_PREFIX, DEFAULT_DEDUPE_WINDOW, packetSize, STORAGE_OVERHEAD } from "./limits.js";
export { matchesSubject } from "./bus/subject.js";

// Options
export { intervalOption, maxPayloadOption, rootNameOption, urlsOption } from "./drivers/options.js";
export { durationOption, parseOptions } from "./options.js";

// Talking to a broker
export { asUint8Array } from "./codec/payload.js";
export { BrokerClock } from "./drivers/broker-clock.js";
export { PublishBacklog } from "./drivers/publish-backlog.js";
export { reconnectDelays, withJitter } from "./drivers/reconnect.js";
export { noReplyError, noRespondersError } from "./drivers/requests.js";

// Waiting and batching
export { sharedAbortController, waitAtMost, whenAborted, withAbortScope } from "./util/abort.js";
export { Batcher } from "./util/batcher.js";
export { Condition } from "./util/condition.js";
export { type Deadline, Deadlines } from "./util/deadlines.js";
export { LinkedList, type ListNode } from "./util/linked-list.js";
