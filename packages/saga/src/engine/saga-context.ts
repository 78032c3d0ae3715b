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

const LARGEST_STATE = 16_384;

/** What the methods of `saga` need from the engine. */
export interface SagaHost extends RunScope {
  readonly time: number;
  custom: Payload | undefined;
  ask(name: string, create: () => Operation): Promise<never>;
}

/** The `saga` that a function is called with. Its methods need no `this`, so they can be taken apart. */
export function contextOf(script: SagaHost): Saga {
  const { journal, started } = script;
  let uuids = 0;
  return {
    id: journal.id,
    step: (name: string, step: unknown, options?: object) =>
      script.ask(name, () =>
        localStep(script, name, typeof step === "function" ? { ...options, do: step } : step),
      ),
    sleep: (name, length) => script.ask(name, () => sleepStep(script, name, length)),
    waitFor: (name: string, events: Parameters<typeof waitStep>[2], options?: object) =>
      script.ask(name, () => waitStep(script, name, events, options)),
    call: (name, task, data, options) =>
      script.ask(name, () => callStep(script, name, { task, data, options })),
    publish: (name, topic, data, options) =>
      script.ask(name, () => publishStep(script, name, { topic, data, options })),
    child: (name, saga, input) => script.ask(name, () => childStep(script, name, { saga, input })),
    pointOfNoReturn: (name = "point of no return") =>
      script.ask(name, () => ({ name, kind: "pointOfNoReturn", do: { type: "mark" } })),
    now: () => new Date(script.time),
    uuid: () => uuidOf(String(uuids++), started.uid),
    setState(value) {
      try {
        script.custom = encodeState(value, journal.scope);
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
  if (size <= LARGEST_STATE) return payload;
  throw new PayloadTooLargeError(
    `Cannot keep ${what}: it takes ${size} bytes, and the limit is ${LARGEST_STATE}.`,
    { size, limit: LARGEST_STATE },
  );
}
