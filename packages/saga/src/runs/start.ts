import type { RunContext } from "@longship/bus-core";
import {
  callOptions,
  headersOption,
  type Metadata,
  type Runtime,
  text,
  uuid,
  validate,
  wait,
  waitFrom,
} from "@longship/bus-core/internal";
import type { CurrentVersion } from "../current-version.js";
import type { SagaSettings } from "../definition.js";
import type { Parent, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { sendMessage } from "./send-message.js";

interface Start extends Metadata {
  readonly deadline?: number | Date | undefined;
  /** The input has been through the saga's schema already. */
  readonly parsed?: boolean;
  /** Both are given for a child. */
  readonly parent?: Parent;
  readonly run?: RunContext;
}

export const startOptions = callOptions.extend({
  id: text.optional(),
  deadline: wait(1).optional(),
  headers: headersOption,
  correlationId: text.optional(),
});

/**
 * Returns the new run's uid, or undefined if the id is in use. The journal stores the input as the
 * saga's schema parsed it.
 */
export async function startRun(
  journal: Journal,
  saga: SagaSettings | CurrentVersion,
  input: unknown,
  start: Start = {},
): Promise<string | undefined> {
  const { runtime, quickResults, name, label } = journal.scope;
  const { parent, run } = start;
  const deadline = start.deadline
    ? waitFrom(runtime.clock.now(), start.deadline, 1)
    : saga.deadline;
  const what = `input for ${label}`;
  const defined = "run" in saga;
  const data =
    defined && saga.input && !start.parsed ? await validate(saga.input, input, what) : input;
  const payload = runtime.codecs.encodeJson(data, `the ${what}`);
  const settings = { uid: uuid(), version: saga.version, deadline, parent, checked: defined };
  await runtime.chain.send({ kind: "run", name, id: journal.id, data, run }, start, (metadata) => {
    if (!parent) quickResults.expect(settings.uid);
    return sendMessage(journal, saga.version, startMessage(runtime, settings, metadata), payload);
  });
  return journal.state.started?.uid === settings.uid ? settings.uid : undefined;
}

interface StartSettings extends CurrentVersion {
  readonly uid: string;
  readonly parent?: Parent | undefined;
  /** The input has been through the saga's schema. */
  readonly checked: boolean;
}

/** The first entry of a run that starts now. */
export function startMessage(
  { clock }: Runtime,
  settings: StartSettings,
  metadata: Metadata,
): RunMessage {
  const { uid, version, deadline, parent, checked } = settings;
  return {
    type: "started",
    uid,
    version,
    deadline: deadline && clock.now() + deadline,
    parent,
    unchecked: checked ? undefined : true,
    headers: metadata.headers,
    correlationId: metadata.correlationId,
    causationId: metadata.causationId,
  };
}
