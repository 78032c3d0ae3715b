import { encodePayload, uuid, validate } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { Letter, Parent } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";

/** Gives the new run's uid, or nothing if the id had a run already. The journal keeps the input as its schema gave it. */
export async function startRun(
  journal: Journal,
  saga: SagaSettings,
  input: unknown,
  { parent, deadline = saga.deadline }: { parent?: Parent; deadline?: number | undefined } = {},
): Promise<string | undefined> {
  const { runtime, wakes, outputs, label } = journal.scope;
  const what = `input for ${label}`;
  const parsed = saga.input ? await validate(saga.input, input, what) : input;
  const letter: Letter = {
    type: "started",
    uid: uuid(),
    version: saga.version,
    deadline: deadline && runtime.clock.now() + deadline,
    parent,
  };
  if (!parent) outputs.expect(letter.uid);
  await wakes.send(journal, saga.version, letter, encodePayload(parsed, `the ${what}`));
  return journal.state.started?.uid === letter.uid ? letter.uid : undefined;
}
