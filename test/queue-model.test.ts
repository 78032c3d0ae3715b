import fc from "fast-check";
import { createBus, LeaseLostError, QueueEmptyError } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, test } from "vitest";

const SEED = 20_240_229;
const LEASE = 1000;
const ATTEMPTS = 3;
const RANKS = { high: 0, normal: 1, low: 2 };

function manualClock() {
  const timers = new Set();
  let time = 1_700_000_000_000;
  return {
    now: () => time,
    monotonic: () => time,
    setTimer(delay, fire) {
      const timer = { due: time + delay, fire };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    advance(length) {
      time += length;
      for (const timer of [...timers]) if (timer.due <= time && timers.delete(timer)) timer.fire();
    },
  };
}

/** What a queue should hold: a list of tasks, each with the times that decide its state. */
class Model {
  tasks = [];

  constructor(clock) {
    this.clock = clock;
  }

  stateOf(task) {
    if (task.end) return task.end;
    if (task.leasedUntil > this.clock.now()) return "active";
    const first = task.key && this.tasks.find(({ key, end }) => key === task.key && !end);
    return task.due > this.clock.now() || (first && first !== task) ? "delayed" : "ready";
  }

  inState(state) {
    return this.tasks.filter((task) => this.stateOf(task) === state);
  }

  get stats() {
    const states = ["ready", "active", "delayed", "dead"];
    return Object.fromEntries(states.map((state) => [state, this.inState(state).length]));
  }
}

/** Each does one thing to the queue and to the model, and checks that they answer alike. */
const moves = {
  async push({ queue, model, clock }, { delay, key, priority }) {
    const data = model.tasks.length;
    const { id, duplicate } = await queue.push(data, { id: `t${data}`, delay, key, priority });
    expect(duplicate).toBe(false);
    model.tasks.push({ id, data, key, priority, due: clock.now() + delay, spent: 0 });
  },

  async pushAgain({ queue, model }, { pick }) {
    const task = model.tasks.at(pick % model.tasks.length);
    if (!task) return;
    expect(await queue.push(-1, { id: task.id, key: task.key })).toMatchObject({ duplicate: true });
  },

  async pull({ queue, model, clock, held }) {
    const pulled = await queue.pull({ wait: 0 }).catch((error) => {
      expect(error).toBeInstanceOf(QueueEmptyError);
    });
    // A task whose last lease ran out is buried by the pull that comes across it.
    for (const task of model.inState("ready")) {
      if (task.spent === ATTEMPTS && (await queue.deadLetters.get(task.id))) task.end = "dead";
    }
    const ready = model.inState("ready");
    if (!pulled) return void expect(ready).toEqual([]);
    const task = ready.find(({ id }) => id === pulled.id);
    expect(task).toMatchObject({ data: pulled.data, spent: pulled.attempt - 1 });
    expect(pulled.attempt).toBeLessThanOrEqual(ATTEMPTS);
    expect(RANKS[task.priority]).toBe(Math.min(...ready.map(({ priority }) => RANKS[priority])));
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
};

/** Settles one of the latest pulls, which may have been settled or lost its lease since. */
async function settle({ model, held }, pick, act, changes) {
  if (held.length === 0) return;
  const { task, pulled } = held.at(-1 - (pick % held.length));
  if (task.holder !== pulled || model.stateOf(task) !== "active") {
    return expect(act(pulled)).rejects.toThrow(LeaseLostError);
  }
  await act(pulled);
  Object.assign(task, { leasedUntil: 0 }, changes(task));
}

const pick = fc.constantFrom(0, 0, 0, 1, 1, 2, 3, 7);
const delay = fc.constantFrom(0, 0, 0, 1, LEASE / 2, LEASE * 3);
const key = fc.constantFrom(undefined, undefined, "a", "b");
const priority = fc.constantFrom("normal", "normal", "high", "low");
const length = fc.constantFrom(1, LEASE / 2, LEASE - 1, LEASE, LEASE);
const move = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...fields }),
});
const script = fc.array(
  fc.oneof(
    move(3, "push", { delay, key, priority }),
    move(1, "pushAgain", { pick }),
    move(7, "pull"),
    move(1, "ack", { pick }),
    move(3, "nack", { pick, delay }),
    move(1, "snooze", { pick, delay }),
    move(3, "wait", { length }),
  ),
  { maxLength: 100, size: "max" },
);

test("loses no task to random pushes, pulls, acks, nacks and ends of leases", async () => {
  const ends = new Set();

  const play = async (steps) => {
    const clock = manualClock();
    const bus = await createBus({ transport: memoryTransport({ clock }) });
    const errors = [];
    bus.on("error", (error) => errors.push(error));
    const queue = bus.queue("jobs", { lease: LEASE, attempts: ATTEMPTS, retention: { ids: "1d" } });
    const model = new Model(clock);
    const world = { queue, model, clock, held: [] };
    const run = async (step) => {
      await moves[step.name](world, step);
      expect(await queue.stats()).toEqual(model.stats);
    };
    try {
      for (const step of steps) await run(step);
      await run({ name: "wait", length: LEASE * 3 });
      while (model.stats.ready > 0) {
        await run({ name: "pull" });
        await run({ name: "ack", pick: 0 });
      }
      const dead = [];
      for await (const { id, data, attempts, reason } of queue.deadLetters.list()) {
        dead[data] = { id, attempts };
        ends.add(reason);
      }
      for (const { id, data, end } of model.tasks) {
        expect(end).toBe(dead[data] ? "dead" : "acked");
        if (dead[data]) expect(dead[data]).toEqual({ id, attempts: ATTEMPTS });
        else ends.add(end);
      }
      expect(errors.filter((error) => !(error instanceof LeaseLostError))).toEqual([]);
    } finally {
      await bus.close();
    }
  };

  await fc.assert(fc.asyncProperty(script, play), { seed: SEED, numRuns: 300 });
  expect(ends).toEqual(new Set(["acked", "failed", "abandoned"]));
});
