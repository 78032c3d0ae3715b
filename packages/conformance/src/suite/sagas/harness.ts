import assert from "node:assert/strict";
import { type BusOptions, PermanentError, SagaFailedError } from "@longship/bus-core";
import {
  defineSaga,
  openSaga,
  type Run,
  type RunStatus,
  type SagaOptions,
  type SagaWorkOptions,
  type Step,
} from "@longship/saga";
import { LEASE } from "../harness/queue-state.js";
import type { Trial } from "../harness/trial.js";

export const QUICK = { backoff: { initial: 5 } };
export const REFUSED = /^refused/;

/** Says that an attempt had no effect. A case that throws it allows `REFUSED`, as `serve` does. */
export function refusal(): PermanentError {
  return new PermanentError("refused on purpose");
}

type Spec<Input, Output> = Omit<SagaOptions<Input, Output>, "name"> & { name?: string };

/** Defines a saga with short backoffs, and opens it on a new bus that works on it. */
export async function serve<Input = undefined, Output = unknown>(
  t: Trial,
  spec: Spec<Input, Output>,
  { bus: options, ...work }: SagaWorkOptions & { bus?: Partial<BusOptions> } = {},
) {
  t.allow(REFUSED);
  const bus = await t.bus(options);
  const saga = defineSaga<Input, Output>({ name: "flow", steps: QUICK, ...spec });
  const runs = openSaga(bus, saga);
  const worker = await runs.work({ lease: LEASE * 5, ...work });
  return { bus, saga, runs, worker };
}

/** A step that notes in `log` when it is done and undone. Its result is its name. */
export function logged(log: string[], name: string): Step<string> {
  return { do: () => (log.push(name), name), undo: () => log.push(`undo ${name}`) };
}

export function untilStatus(t: Trial, run: Run, status: RunStatus): Promise<void> {
  return t.untilEqual(async () => (await run.describe()).status, status);
}

/** Waits for the run to fail so, and gives the cause. */
export async function causeOf(run: Run, status = "compensated"): Promise<Error> {
  const error = await run.result().then(
    () => assert.fail("The run completed."),
    (thrown: unknown) => thrown,
  );
  assert.ok(error instanceof SagaFailedError, String(error));
  assert.equal(error.status, status, error.message);
  assert.ok(error.cause instanceof Error);
  return error.cause;
}
