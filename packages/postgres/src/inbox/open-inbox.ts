import {
  type CallOptions,
  ClosedError,
  type Duration,
  type MessageBus,
  type Task,
  ValidationError,
} from "@longship/bus-core";
import {
  checkHandler,
  DAY,
  Delivery,
  eitherSignal,
  runtimeOf,
  signal,
} from "@longship/bus-core/internal";
import { durationOption, parseOptions, sleep } from "@longship/bus-core/transport";
import type { PoolClient } from "pg";
import { z } from "zod";
import { borrow, type PoolOptions, poolOptions } from "../client/borrow.js";
import { borrowPool } from "../client/pools.js";
import { ensureSchema } from "../migrations/migrate.js";
import { quoteName } from "../migrations/quote.js";
import { InboxRecords } from "./records.js";
import { transact } from "./transaction.js";

/** For `openInbox`. */
export interface InboxOptions extends PoolOptions, CallOptions {
  retention?:
    | {
        /** How long a handled id is remembered. Default `"7d"`. */
        ids?: Duration | undefined;
      }
    | undefined;
}

/** Makes a handler's writes take effect once, however often its message is delivered. */
export interface Inbox extends AsyncDisposable {
  /**
   * Runs `work` in a transaction that also records the task or event. If its queue or group has
   * recorded that id already, `work` does not run, and this gives what it returned then.
   */
  once<Output>(
    message: Pick<Task, "id" | "signal">,
    work: (client: PoolClient) => Output | Promise<Output>,
  ): Promise<Output>;
  /** Stops clearing old records and refuses new work. Closing the bus is enough. */
  close(): Promise<void>;
}

const inboxOptions = poolOptions.extend({
  retention: z.strictObject({ ids: durationOption(100).default(7 * DAY) }).prefault({}),
  signal,
});
const SWEEP_EVERY = 60_000;

/** The inbox of the bus's namespace, in the database of `pool`. */
export async function openInbox(bus: MessageBus, options: InboxOptions): Promise<Inbox> {
  const runtime = runtimeOf(bus);
  const settings = parseOptions(inboxOptions, options, "openInbox");
  const retention = settings.retention.ids;
  const { pool } = borrowPool(settings.pool);
  const call = <T>(
    verb: string,
    signal: AbortSignal | undefined,
    work: (client: PoolClient) => Promise<T>,
  ) => runtime.calls.wait(`${verb} the inbox`, { signal }, (ended) => borrow(pool, ended, work));
  await call("open", settings.signal, (client) => ensureSchema(client, settings));

  const records = new InboxRecords(quoteName(settings.schema), retention);
  const entered = new WeakSet<Delivery>();
  const closed = new AbortController();
  const stopped = eitherSignal(closed.signal, runtime.closing);
  const sweeping = runtime.repeat(
    { source: "inbox", name: runtime.namespace },
    stopped,
    async () => {
      const more = await call("clear", stopped, (client) => records.sweep(client));
      if (!more) await sleep(runtime.clock, Math.min(retention, SWEEP_EVERY), stopped);
    },
  );
  const close = () => (closed.abort(), sweeping);

  return {
    async once<Output>(message: unknown, work: (client: PoolClient) => unknown) {
      const delivery = checkMessage(message, entered);
      checkHandler(work, "the inbox");
      if (closed.signal.aborted)
        throw new ClosedError(`Cannot handle ${delivery.label}: the inbox is closed.`);
      entered.add(delivery);
      try {
        const ending = await borrow(pool, delivery.signal, (client) =>
          transact(client, records, delivery, work),
        );
        if ("error" in ending) throw ending.error;
        return ending.output as Output;
      } catch (error) {
        entered.delete(delivery);
        throw error;
      }
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** A second call for one delivery would find the first one's record, and silently do nothing. */
function checkMessage(message: unknown, entered: WeakSet<Delivery>): Delivery {
  const delivery = Delivery.of(message);
  if (!delivery) {
    throw new ValidationError("`once` takes the very task or event that a handler was given.");
  }
  if (!entered.has(delivery)) return delivery;
  throw new ValidationError(
    `\`once\` was called twice for ${delivery.label}. Make all of its writes in one call.`,
  );
}
