/**
 * Each worker records the saga's version and default deadline as it starts. A client that opens the
 * saga by name has no definition, and reads them from here to start a run.
 */
import { NotFoundError } from "@longship/bus-core";
import { RecordFormat, toToken } from "@longship/bus-core/internal";
import { z } from "zod";
import type { SagaScope } from "./scope.js";

const current = z.object({ version: z.string(), deadline: z.number().optional() });
export type CurrentVersion = z.output<typeof current>;
const currentFormat = new RecordFormat("a saga's newest version", 1, current);

/** The stored key calls the current version `served`. */
const keyOf = ({ name }: SagaScope) => `saga.${toToken(name)}.served`;

/**
 * The worker that started last wins, so a rollback takes effect just as a deploy does. After a
 * reconnect, it writes the record again only if the broker has lost it. A failed write is reported,
 * and does not stop the worker.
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
