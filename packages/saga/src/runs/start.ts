import type { RunContext } from "@longship/bus-core";
import { encodePayload, type Marks, uuid, validate } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { Letter, Parent } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Served } from "../served.js";

interface Start extends Marks {
  readonly deadline?: number | undefined;
  /** Both are given for a child. */
  readonly parent?: Parent;
  readonly run?: RunContext;
}

/** Gives the new run's uid, or nothing if the id had a run already. The journal keeps the input as its schema gave it. */
export async function startRun(
  journal: Journal,
  saga: SagaSettings | Served,
  input: unknown,
  start: Start = {},
): Promise<string | undefined> {
  const { runtime, wakes, outputs, name, label } = journal.scope;
  const { parent, run, deadline = saga.deadline } = start;
  const what = `input for ${label}`;
  const defined = "run" in saga;
  const data = defined && saga.input ? await validate(saga.input, input, what) : input;
  const payload = encodePayload(data, `the ${what}`);
  const uid = uuid();
  await runtime.chain.send({ kind: "run", name, id: journal.id, data, run }, start, (marks) => {
    const letter: Letter = {
      type: "started",
      uid,
      version: saga.version,
      deadline: deadline && runtime.clock.now() + deadline,
      parent,
      unchecked: defined ? undefined : true,
      headers: marks.headers,
      correlationId: marks.correlationId,
      causationId: marks.causationId,
    };
    if (!parent) outputs.expect(uid);
    return wakes.send(journal, saga.version, letter, payload);
  });
  return journal.state.started?.uid === uid ? uid : undefined;
}
