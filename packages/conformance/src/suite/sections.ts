import { closing } from "./faults/closing.js";
import { exits } from "./faults/exits.js";
import { losses } from "./faults/losses.js";
import { floods, outages } from "./faults/outages.js";
import { badOptions } from "./general/bad-options.js";
import { definitions } from "./general/definitions.js";
import { discovery } from "./general/discovery.js";
import { names } from "./general/names.js";
import { payloads } from "./general/payloads.js";
import type { Section } from "./harness/section.js";
import { contracts } from "./messages/contracts.js";
import { messages } from "./messages/messages.js";
import { requests } from "./messages/requests.js";
import { objects } from "./objects/index.js";
import { leasingPort } from "./ports/leasing.js";
import { pubsubPort } from "./ports/pubsub.js";
import { queuesPort } from "./ports/queues.js";
import { spacesPort } from "./ports/spaces.js";
import { storePort } from "./ports/store.js";
import { trackedPort } from "./ports/tracked.js";
import { admission } from "./queues/admission.js";
import { batches } from "./queues/batches.js";
import { blockedWorker, busyWorker } from "./queues/blocked-worker.js";
import { deadLetters } from "./queues/dead-letters.js";
import { delays } from "./queues/delays.js";
import { failures } from "./queues/failures.js";
import { flow } from "./queues/flow.js";
import { keys } from "./queues/keys.js";
import { leases } from "./queues/leases.js";
import { poison } from "./queues/poison.js";
import { results } from "./queues/results.js";
import { schedules } from "./queues/schedules.js";
import { tasks } from "./queues/tasks.js";
import { sagas } from "./sagas/index.js";
import { topics } from "./topics/index.js";

/** The whole suite, in the order in which it runs. */
export const sections: readonly Section[] = [
  pubsubPort,
  queuesPort,
  leasingPort,
  trackedPort,
  storePort,
  spacesPort,
  messages,
  requests,
  contracts,
  tasks,
  leases,
  blockedWorker,
  busyWorker,
  failures,
  poison,
  deadLetters,
  admission,
  delays,
  keys,
  flow,
  batches,
  results,
  schedules,
  definitions,
  ...topics,
  payloads,
  ...objects,
  ...sagas,
  names,
  discovery,
  badOptions,
  closing,
  exits,
  outages,
  floods,
  losses,
];
