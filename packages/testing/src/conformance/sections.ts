import { admission } from "./admission.js";
import { badOptions } from "./bad-options.js";
import { batches } from "./batches.js";
import { blockedWorker, busyWorker } from "./blocked-worker.js";
import { closing } from "./closing.js";
import { contracts } from "./contracts.js";
import { deadLetters } from "./dead-letters.js";
import { definitions } from "./definitions.js";
import { delays } from "./delays.js";
import { discovery } from "./discovery.js";
import { exits } from "./exits.js";
import { failures } from "./failures.js";
import { flow } from "./flow.js";
import type { Section } from "./harness/section.js";
import { keys } from "./keys.js";
import { leases } from "./leases.js";
import { losses } from "./losses.js";
import { messages } from "./messages.js";
import { names } from "./names.js";
import { objects } from "./objects/index.js";
import { floods, outages } from "./outages.js";
import { payloads } from "./payloads.js";
import { poison } from "./poison.js";
import { leasingPort } from "./ports/leasing.js";
import { pubsubPort } from "./ports/pubsub.js";
import { queuesPort } from "./ports/queues.js";
import { spacesPort } from "./ports/spaces.js";
import { storePort } from "./ports/store.js";
import { requests } from "./requests.js";
import { results } from "./results.js";
import { sagas } from "./sagas/index.js";
import { schedules } from "./schedules.js";
import { tasks } from "./tasks.js";
import { topics } from "./topics/index.js";

/** The whole suite, in the order in which it runs. */
export const sections: readonly Section[] = [
  pubsubPort,
  queuesPort,
  leasingPort,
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
