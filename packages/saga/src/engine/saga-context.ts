import { PayloadTooLargeError } from "@longship/bus-core";
import type { Payload } from "@longship/bus-core/internal";
import { v5 as uuidOf } from "uuid";
import type { Saga } from "../api.js";
import type { SagaScope } from "../scope.js";
import { localStep, publishStep } from "../steps/local.js";
import type { Operation } from "../steps/operation.js";
import { callStep, childStep } from "../steps/remote.js";
import type { RunScope } from "../steps/run-scope.js";
import { sleepStep, waitStep } from "../steps/wait.js";
import { misuse } from "./bugs.js";

const MAX_STATE_BYTES = 16_384;

/** What the methods of `saga` need from the engine. */
export interface SagaHost extends RunScope {
  readonly time: number;
  unsavedState: Payload | undefined;
  requestStep(name: string, create: () => Operation): Promise<never>;
}

/** The `saga` that a function is called with. Its methods use no `this`, so destructuring works. */
export function contextOf(host: SagaHost): Saga {
  const { journal, started } = host;
  let uuids = 0;
  return {
    id: journal.id,
    step: (name: string, step: unknown, options?: object) =>
      host.requestStep(name, () =>
        localStep(host, name, typeof step === "function" ? { ...options, do: step } : step),
      ),
    sleep: (name, length) => host.requestStep(name, () => sleepStep(host, name, length)),
    waitFor: (name: string, events: Parameters<typeof waitStep>[2], options?: object) =>
      host.requestStep(name, () => waitStep(host, name, events, options)),
    call: (name, task, data, options) =>
      host.requestStep(name, () => callStep(host, name, { task, data, options })),
    publish: (name, topic, data, options) =>
      host.requestStep(name, () => publishStep(host, name, { topic, data, options })),
    child: (name, saga, input) =>
      host.requestStep(name, () => childStep(host, name, { saga, input })),
    pointOfNoReturn: (name = "point of no return") =>
      host.requestStep(name, () => ({ name, kind: "pointOfNoReturn", do: { type: "checkpoint" } })),
    now: () => new Date(host.time),
    uuid: () => uuidOf(String(uuids++), started.uid),
    setState(value) {
      try {
        host.unsavedState = encodeState(value, journal.scope);
      } catch (error) {
        throw misuse(error);
      }
    },
  };
}

function encodeState(value: unknown, { runtime, label }: SagaScope): Payload {
  const what = `the state of ${label}`;
  const payload = runtime.codecs.encodeJson(value, what);
  const size = payload.body.length;
  if (size <= MAX_STATE_BYTES) return payload;
  throw new PayloadTooLargeError(
    `Cannot keep ${what}: it takes ${size} bytes, and the limit is ${MAX_STATE_BYTES}.`,
    { size, limit: MAX_STATE_BYTES },
  );
}
