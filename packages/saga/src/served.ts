/** Workers say which version new runs get, for whoever knows a saga by its name alone. */
import { NotFoundError } from "@longship/bus-core";
import { RecordFormat, toToken } from "@longship/bus-core/internal";
import { z } from "zod";
import type { SagaScope } from "./scope.js";

const served = z.object({ version: z.string(), deadline: z.number().optional() });
export type Served = z.output<typeof served>;
const servedFormat = new RecordFormat("a saga's newest version", 1, served);

const keyOf = ({ name }: SagaScope) => `saga.${toToken(name)}.served`;

/**
 * The worker that started last has the say, so a rollback counts as a deploy does. After a reconnect
 * it only fills in what the broker has lost. No failure here keeps a worker from its runs.
 */
export async function noteServed(
  scope: SagaScope,
  saga: Served,
  until: AbortSignal,
): Promise<void> {
  const { control, events } = scope.runtime;
  const body = servedFormat.encode({ version: saga.version, deadline: saga.deadline });
  const write = (expect?: number) =>
    control
      .tryAppend({ key: keyOf(scope), body, replace: true, expect })
      .catch((error: unknown) => scope.report(error));
  const restore = () => void write(0);
  events.on("reconnect", restore);
  until.addEventListener("abort", () => events.off("reconnect", restore));
  await write();
}

export async function readServed(scope: SagaScope): Promise<Served> {
  const entry = await scope.runtime.control.last(keyOf(scope));
  if (entry) return servedFormat.decode(entry.body, `the version of ${scope.label}`).head;
  throw new NotFoundError(
    `No worker has served ${scope.label}, so its version is not known. Start one, or open the saga with its definition.`,
  );
}
