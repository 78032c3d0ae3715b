/**
 * The way into the package. A saga is durable execution on a queue and an append-only log: each run
 * has a journal, and a worker rebuilds the run by calling the saga's function again and replaying
 * the journal to it.
 *
 *   runs/      what a client does: start, signal, cancel, resume, read and list
 *   wakes.ts   the wake-up tasks that bring a run to a worker
 *   worker/    takes a wake, claims its run, and acks the wake
 *   engine/    replays the function, and decides and journals what happens next
 *   steps/     what each method of `saga` means to the engine
 *   journal/   the stored entries, the state that they add up to, and the index by status
 */
import { type MessageBus, ValidationError } from "@longship/bus-core";
import { checkText, uuid } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { SagaDefinition, SagaRuns } from "./api.js";
import { readCurrentVersion } from "./current-version.js";
import { type SagaSettings, settingsOf } from "./definition.js";
import { Journal } from "./journal/journal.js";
import { listRuns } from "./runs/list.js";
import { openRun } from "./runs/run.js";
import { startOptions, startRun } from "./runs/start.js";
import { SagaScope } from "./scope.js";
import { startWorker } from "./worker/worker.js";

/** New runs get the version of `saga`. Its workers also serve the runs of the `older` versions. */
export function openSaga<Input, Output, Sent>(
  bus: MessageBus,
  saga: SagaDefinition<Input, Output, Sent>,
  ...older: Pick<SagaDefinition, "kind" | "name">[]
): SagaRuns<Sent, Output>;
/**
 * A saga by its name alone, for tools. New runs get the version of the worker that started last, and
 * that worker checks their input.
 */
export function openSaga(
  bus: MessageBus,
  name: string,
): { start(): ReturnType<SagaRuns["start"]> } & Omit<SagaRuns, "work">;
export function openSaga(bus: MessageBus, saga: unknown, ...older: unknown[]): SagaRuns {
  const newest = typeof saga === "string" ? undefined : settingsOf(saga);
  const name = newest?.name ?? saga;
  checkText(name, "A saga's name");
  const scope = SagaScope.of(bus, name);
  const versions = newest && ([newest, ...older.map(settingsOf)] as const);
  if (versions) checkVersions(scope, versions);
  return {
    name,

    async start(input?: unknown, given?: unknown) {
      const options = parseOptions(startOptions, given, "start");
      const { id = uuid(), signal } = options;
      const journal = new Journal(scope, id);
      const uid = await scope.runtime.calls.run(
        () => `start ${journal.label}`,
        { signal },
        async () => startRun(journal, newest ?? (await readCurrentVersion(scope)), input, options),
      );
      return Object.assign(openRun(scope, newest, id, uid), { duplicate: uid === undefined });
    },

    get(id) {
      checkText(id, "A run's id");
      return openRun(scope, newest, id);
    },

    list: (options) => listRuns(scope, options),

    async work(options) {
      if (versions) return startWorker(scope, versions, options);
      throw new ValidationError(`To work on ${scope.label}, open it with its definition.`);
    },
  };
}

function checkVersions({ name, label }: SagaScope, versions: readonly SagaSettings[]): void {
  if (versions.some((saga) => saga.name !== name)) {
    throw new ValidationError(`The older versions of ${label} must have its name.`);
  }
  if (new Set(versions.map((saga) => saga.version)).size < versions.length) {
    throw new ValidationError(`Each definition of ${label} needs a \`version\` of its own.`);
  }
}
