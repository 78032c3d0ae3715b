/** Each move does one thing to the queue and to the model, and checks that they answer alike. */
import { setImmediate } from "node:timers/promises";
import { CancelledError, LeaseLostError, QueueEmptyError } from "longship";
import { expect } from "vitest";
import { ATTEMPTS, LEASE, WINDOW } from "./model.js";

const RANKS = { high: 0, normal: 1, low: 2 };

export async function deadLetters({ queues }) {
  const dead = new Map();
  for await (const letter of queues.old.deadLetters.list()) dead.set(letter.data.n, letter);
  return dead;
}

export const moves = {
  async push({ queues, model, clock }, { version, reuse, delay, key, priority }) {
    const n = model.tasks.length;
    const id = (reuse !== undefined && model.tasks.at(-1 - (reuse % n))?.id) || `t${n}`;
    const { duplicate } = await queues[version].push({ n }, { id, delay, key, priority });
    expect(duplicate).toBe(model.knows(id, key));
    const pushedAt = clock.now();
    const isOldInKey = (it) => key && it.key === key && pushedAt - it.pushedAt >= WINDOW;
    if (model.emulated && model.stored.some(isOldInKey)) model.spares++;
    if (!duplicate)
      model.tasks.push({ id, n, key, priority, pushedAt, due: pushedAt + delay, spent: 0 });
  },

  async cancel({ queues, model, clock }, { version, pick }) {
    const { id } = model.tasks.at(-1 - (pick % model.tasks.length)) ?? {};
    const [task, ...more] = model.stored.filter((it) => it.id === id);
    // The queue has faults here, and in a push at the same instant: see known-faults.test.ts.
    if (id === undefined || more.length > 0) return;
    await queues[version].cancel(id);
    await setImmediate();
    if (task && model.stateOf(task) === "active") {
      expect(task.holder.signal.reason).toBeInstanceOf(CancelledError);
    }
    if (task) Object.assign(task, { end: "cancelled", lingers: true });
    clock.advance(1);
  },

  async pull(world, { version }) {
    const { queues, model, clock, held } = world;
    const pulled = await queues[version].pull({ wait: 0 }).catch((error) => {
      expect(error).toBeInstanceOf(QueueEmptyError);
    });
    // A task whose last lease ran out is buried by the pull that comes across it.
    const dead = await deadLetters(world);
    for (const task of model.tasks) {
      if (!task.end && task.spent === ATTEMPTS && dead.has(task.n)) task.end = "dead";
    }
    if (!pulled) {
      model.sweep();
      return void expect(model.inState("ready")).toEqual([]);
    }
    const task = model.tasks[pulled.data.n];
    // Cancelled tasks that were ahead of it in its key have gone.
    for (const other of model.tasks.slice(0, task.n))
      other.lingers &&= !task.key || other.key !== task.key;
    expect([model.stateOf(task), task.id, task.spent]).toEqual([
      "ready",
      pulled.id,
      pulled.attempt - 1,
    ]);
    expect(pulled.attempt).toBeLessThanOrEqual(ATTEMPTS);
    const best = Math.min(...model.inState("ready").map(({ priority }) => RANKS[priority]));
    expect(RANKS[task.priority]).toBe(best);
    if (version === "new") expect(pulled.data.token).toBe((task.token ??= pulled.data.token));
    Object.assign(task, {
      spent: pulled.attempt,
      leasedUntil: clock.now() + LEASE,
      holder: pulled,
    });
    held.push({ task, pulled });
  },

  ack: (world, { pick }) =>
    settle(
      world,
      pick,
      (pulled) => pulled.ack(),
      () => ({ end: "acked" }),
    ),

  nack: (world, { pick, delay }) =>
    settle(
      world,
      pick,
      (pulled) => pulled.nack({ delay }),
      ({ spent }) => (spent === ATTEMPTS ? { end: "dead" } : { due: world.clock.now() + delay }),
    ),

  snooze: (world, { pick, delay }) =>
    settle(
      world,
      pick,
      (pulled) => pulled.snooze(delay),
      ({ spent }) => ({ spent: spent - 1, due: world.clock.now() + delay }),
    ),

  wait: ({ clock }, { length }) => clock.advance(length),

  outage: (world) => world.outage(WINDOW * 2),
};

/** Settles one of the latest pulls, which may have been settled or lost its lease since. */
async function settle({ model, held }, pick, act, changes) {
  if (held.length === 0) return;
  const { task, pulled } = held.at(-1 - (pick % held.length));
  if (task.holder !== pulled || model.placeOf(task) !== "active") {
    return expect(act(pulled)).rejects.toThrow(LeaseLostError);
  }
  await act(pulled);
  Object.assign(task, { leasedUntil: 0, lingers: false }, task.end ? {} : changes(task));
}
