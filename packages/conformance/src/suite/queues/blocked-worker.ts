import assert from "node:assert/strict";
import { LeaseLostError, type Task } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { counts, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { aborted, gate } from "../harness/waits.js";

const SHORT_LEASE = 1000;

function blockEventLoop(length: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, length);
}

/** A handler blocks past its lease and at once does `late`. Another process then has the task. */
async function blockThen(t: Trial, late: (task: Task) => unknown): Promise<void> {
  t.allow(LeaseLostError);
  const bus = await t.bus();
  const other = (await t.bus()).queue("jobs");
  const ended = gate();
  let signal: AbortSignal | undefined;
  let closing: Promise<void> | undefined;
  const worker = await bus.queue("jobs", { lease: SHORT_LEASE, attempts: 1 }).work(async (task) => {
    // Closing keeps this worker from taking the task a second time.
    closing = worker.close({ grace: "1m" });
    signal = task.signal;
    blockEventLoop(SHORT_LEASE * 1.5);
    try {
      return await late(task);
    } finally {
      ended.open();
    }
  });
  await other.push("x", { id: "one", keepResult: true });
  await ended.opened;
  await closing;
  assert.ok(signal && (await aborted(signal)) instanceof LeaseLostError);
  const task = await other.pull();
  assert.equal(task.attempt, 2);
  assert.deepEqual(await other.stats(), counts({ active: 1 }));
  await task.ack("in time");
  assert.equal(await other.result("one"), "in time");
  await untilHolds(t, other);
}

export const blockedWorker: Section = {
  title: "a worker whose event loop blocks past its lease",
  alone: true,
  cases: {
    "has its signal aborted, and its late result changes nothing": (t) =>
      blockThen(t, () => "late"),

    "has its signal aborted, and its late failure changes nothing": (t) =>
      blockThen(t, () => Promise.reject(planned())),

    async "has its late nack refused"(t) {
      let refusal: unknown;
      await blockThen(t, (task) =>
        task.nack({ delay: "1h" }).catch((error: unknown) => (refusal = error)),
      );
      assert.ok(refusal instanceof LeaseLostError);
    },
  },
};

export const busyWorker: Section = {
  title: "a worker whose handlers each block for a while",
  alone: true,
  cases: {
    async "runs each task once, although together they outlast the lease"(t) {
      const queue = (await t.bus()).queue<number>("jobs", { lease: LEASE });
      const tasks = range(25);
      await queue.pushMany(tasks.map((data) => ({ data })));
      const ran: number[] = [];
      const handle = async ({ data }: Task<number>) => {
        await Promise.resolve();
        blockEventLoop(LEASE / 20);
        ran.push(data);
      };
      await queue.work(handle, { concurrency: 100 });
      await untilHolds(t, queue);
      assertSameMembers(ran, tasks);
    },
  },
};
