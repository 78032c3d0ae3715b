import {
  type CallOptions,
  CancelledError,
  type MessageBus,
  ValidationError,
} from "@longship/bus-core";
import { callOptions, type Runtime, runtimeOf, toToken } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { Outbox } from "./api.js";
import { type Draft, draftEvent, draftRun, draftTask } from "./drafts.js";
import { relayOptions } from "./options.js";
import { toRow } from "./record.js";
import { OutboxRelay } from "./relay.js";
import type { OutboxDatabase, OutboxRepository } from "./repository.js";
import { setAsideRows } from "./set-aside.js";

/** The outbox of the bus's namespace, in a database such as `postgresOutbox({ pool })`. */
export async function openOutbox<Transaction>(
  bus: MessageBus,
  database: OutboxDatabase<Transaction>,
  options?: CallOptions,
): Promise<Outbox<Transaction>> {
  const runtime = runtimeOf(bus);
  if (typeof database?.open !== "function") {
    throw new ValidationError("openOutbox takes a database, such as postgresOutbox({ pool }).");
  }
  runtime.checkStore("open an outbox");
  const call = async <T>(verb: string, given: unknown, work: (end: AbortSignal) => Promise<T>) => {
    const what = `${verb} the outbox`;
    return runtime.calls.wait(what, parseOptions(callOptions, given, what), work);
  };
  const namespace = toToken(runtime.namespace);
  const repository = await call("open", options, (signal) => database.open(namespace, signal));
  const add = adder(runtime, repository);

  return {
    publish: async (transaction, topic, data, given) =>
      add(transaction, draftEvent(runtime, topic, data, given)),
    push: async (transaction, task, data, given) =>
      add(transaction, draftTask(runtime, task, data, given)),
    start: async (transaction, saga, input, given) =>
      add(transaction, draftRun(runtime, saga, input, given)),
    async relay(given) {
      const settings = parseOptions(relayOptions, given, "relay");
      settings.signal?.throwIfAborted();
      runtime.checkOpen("start a relay");
      return Promise.resolve(new OutboxRelay(runtime, repository, settings));
    },
    stats: (given) => call("count", given, (signal) => repository.count(signal)),
    setAside: setAsideRows(runtime, repository, call),
  };
}

function adder<Transaction>(runtime: Runtime, repository: OutboxRepository<Transaction>) {
  /** The last add of each transaction. Rows keep the order of the calls, whichever is checked first. */
  const latest = new Map<Transaction, Promise<unknown>>();

  return (transaction: Transaction, { checked, signal }: Draft) => {
    checked.catch(() => undefined);
    const before = latest.get(transaction);
    const adding = runtime.calls.wait("add to the outbox", { signal }, async (ended) => {
      // Before anything is awaited, while the transaction is sure to be the one that was meant.
      const insert = await repository.join(transaction);
      const { head, payload, data } = await checked;
      const { kind, name, id } = head;
      await before;
      await runtime.chain.send({ kind, name, id, data }, head, async (marks) => {
        if (ended.aborted) throw new CancelledError("The call ended before its row was added.");
        await insert(toRow(runtime, { ...head, ...marks }, payload));
      });
      return { id };
    });
    const settled = Promise.allSettled([before, adding]).then(() => {
      if (latest.get(transaction) === settled) latest.delete(transaction);
    });
    latest.set(transaction, settled);
    return adding;
  };
}
