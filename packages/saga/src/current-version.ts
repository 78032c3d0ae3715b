/** Workers say which version new runs get, for whoever knows a saga by its name alone. */
import { NotFoundError } from "@longship/bus-core";
import { RecordFormat, toToken } from "@longship/bus-core/internal";
import { z } from "zod";
import type { SagaScope } from "./scope.js";

const current = z.object({ version: z.string(), deadline: z.number().optional() });
export type CurrentVersion = z.output<typeof current>;
const currentFormat = new RecordFormat("a saga's newest version", 1, current);

const keyOf = ({ name }: SagaScope) => `saga.${toToken(name)}.served`;

/**
 * The worker that started last has the say, so a rollback counts as a deploy does. After a reconnect
 * it only fills in what the broker has lost. No failure here keeps a worker from its runs.
 */
export async function recordCurrentVersion(
  scope: SagaScope,
  saga: CurrentVersion,
  until: AbortSignal,
): Promise<void> {
  const { control, events } = scope.runtime;
  const body = currentFormat.encode({ version: saga.version, deadline: saga.deadline });
  const write = (expect?: number) =>
    control
      .tryAppend({ key: keyOf(scope), body, replace: true, expect })
      .catch((error: unknown) => scope.report(error));
  const restore = () => void write(0);
  events.on("reconnect", restore);
  until.addEventListener("abort", () => events.off("reconnect", restore));
  await write();
}

export async function readCurrentVersion(scope: SagaScope): Promise<CurrentVersion> {
  const entry = await scope.runtime.control.last(keyOf(scope));
  if (entry) return currentFormat.decode(entry.body, `the version of ${scope.label}`).head;
  throw new NotFoundError(
    `No worker has served ${scope.label}, so its version is not known. Start one, or open the saga with its definition.`,
  );
}
