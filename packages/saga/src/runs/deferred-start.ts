/**
 * A start in two halves, for the outbox. `draftStart` validates and encodes it where the saga's
 * definition is known. `sendStart` sends it later, perhaps from a process that has no definition.
 */
import type { MessageBus, Pushed } from "@longship/bus-core";
import {
  checkText,
  type Metadata,
  type Payload,
  quote,
  type Runtime,
  uuid,
  validate,
} from "@longship/bus-core/internal";
import { readCurrentVersion } from "../current-version.js";
import { settingsOf } from "../definition.js";
import { Journal } from "../journal/journal.js";
import { SagaScope } from "../scope.js";
import { sendMessage } from "./send-message.js";
import { startMessage } from "./start.js";

interface DeferredStart extends Metadata {
  readonly name: string;
  readonly id: string;
  /** Absent for a saga that was given by its name alone. */
  readonly version?: string | undefined;
  readonly deadline?: number | undefined;
}

/** Takes all that a start needs from `saga`, a definition or a name. It makes no broker call. */
export async function draftStart({ codecs }: Runtime, saga: unknown, input: unknown) {
  const settings = typeof saga === "string" ? undefined : settingsOf(saga);
  const name = settings?.name ?? saga;
  checkText(name, "A saga's name");
  const what = `input for saga ${quote(name)}`;
  const data = settings?.input ? await validate(settings.input, input, what) : input;
  const payload = codecs.encodeJson(data, `the ${what}`);
  return { name, version: settings?.version, deadline: settings?.deadline, data, payload };
}

/** Starts the run without calling the middleware. */
export async function sendStart(
  bus: MessageBus,
  start: DeferredStart,
  payload: Payload,
): Promise<Pushed> {
  const scope = SagaScope.of(bus, start.name);
  const journal = new Journal(scope, start.id);
  const checked = start.version !== undefined;
  const current = checked
    ? { version: start.version, deadline: undefined }
    : await readCurrentVersion(scope);
  const { version } = current;
  const settings = { uid: uuid(), version, deadline: start.deadline ?? current.deadline, checked };
  await sendMessage(journal, version, startMessage(scope.runtime, settings, start), payload);
  return { id: start.id, duplicate: journal.state.started?.uid !== settings.uid };
}
