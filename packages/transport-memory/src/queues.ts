import { NotFoundError } from "@longship/bus-core";
import {
  type Lease,
  type LeaseRequest,
  type Queues,
  STORAGE_OVERHEAD,
  type TrackedQueues,
} from "@longship/bus-core/transport";
import { MemoryQueue } from "./queue.js";
import { closedError, type Session } from "./session.js";

export function memoryQueues(queues: Map<string, MemoryQueue>, session: Session) {
  const missing = (name: string) => new NotFoundError(`The queue ${name} does not exist.`);

  const use = <T>(name: string, work: (queue: MemoryQueue) => T | Promise<T>) =>
    session.call(() => {
      const queue = queues.get(name);
      if (!queue) throw missing(name);
      queue.catchUp();
      const result = work(queue);
      queue.serve();
      return result;
    });

  const wait = (name: string, queue: MemoryQueue, { max, duration, wait, signal }: LeaseRequest) =>
    new Promise<Lease[]>((resolve, reject) => {
      const end = (outcome: Lease[] | Error) => {
        for (const undo of open) undo();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const giveUp = () => end([]);
      signal.addEventListener("abort", giveUp);
      const open = [
        queue.wait({ max, duration, give: end, gone: () => end(missing(name)) }),
        session.clock.setTimer(wait, giveUp),
        session.onClose(() => end(closedError())),
        () => signal.removeEventListener("abort", giveUp),
      ];
    });

  const plain: Queues = {
    define: (name, { dedupeWindow, tracked = false }) =>
      session.call(() => {
        const queue = queues.get(name) ?? new MemoryQueue(session.clock, tracked);
        queue.dedupeWindow = dedupeWindow ?? queue.dedupeWindow;
        queues.set(name, queue);
      }),
    list: (prefix) => session.call(() => [...queues.keys()].filter((at) => at.startsWith(prefix))),
    destroy: (name) =>
      session.call(() => {
        queues.get(name)?.destroy();
        queues.delete(name);
      }),
    append: (name, items, limit) =>
      use(name, (queue) => {
        for (const { body } of items) session.checkSize(body.length, STORAGE_OVERHEAD);
        const needsTracking = items.some((item) => (item.orderKey ?? item.name) !== undefined);
        if (needsTracking && !queue.tracked) throw missing(name);
        return items.map((item) => queue.append(item, limit));
      }),
    lease: (name, request) =>
      use(name, (queue) => {
        if (request.signal.aborted) return [];
        const leases = queue.take(request.max, request.duration);
        return leases.length > 0 || request.wait === 0 ? leases : wait(name, queue, request);
      }),
    renew: (name, leases, duration) =>
      use(name, (queue) => leases.map((lease) => queue.renew(lease, duration))),
    settle: (name, settlements) =>
      use(name, (queue) => {
        for (const { next } of settlements) {
          if (next) session.checkSize(next.body.length, STORAGE_OVERHEAD);
        }
        return settlements.map(({ lease, next }) => queue.settle(lease, next));
      }),
    count: (name) => use(name, (queue) => queue.count()),
    taken: (name) => use(name, (queue) => queue.taken),
    peek: (name, { after, limit }) => use(name, (queue) => queue.peek(after, limit)),
  };

  const tracked: TrackedQueues = {
    isTracked: (name) => use(name, (queue) => queue.tracked),
    get: (name, itemName) => use(name, (queue) => queue.get(itemName)),
    list: (name, page) => use(name, (queue) => queue.list(page)),
    replace: (name, item, change) =>
      use(name, (queue) => {
        session.checkSize(change.body.length, STORAGE_OVERHEAD);
        return queue.replace(item, change);
      }),
    remove: (name, item) => use(name, (queue) => queue.remove(item)),
    hasKeys: (name, keys) => use(name, (queue) => keys.map((key) => queue.hasKey(key))),
  };

  return { queues: plain, tracked };
}
