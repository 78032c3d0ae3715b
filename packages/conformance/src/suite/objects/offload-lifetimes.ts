import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { LeaseLostError, QueueFullError } from "@longship/bus-core";
import { planned } from "../harness/planned.js";
import { AT_ONCE, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { assertBytes, offloading, payloadCounter } from "./harness.js";

const BYTES = randomBytes(1000);
/** A chunk and a description. */
const ONE_OBJECT = 2;

/** An object that expires lasts for its lifetime and two of the bus's timeouts, rounded up. */
const BRIEF = { timeout: "6s" } as const;

async function start(t: Trial, busOptions = {}) {
  const bus = await offloading(t, { threshold: 100, messageTtl: "1s" }, busOptions);
  return { bus, stored: await payloadCounter(t) };
}

export const offloadLifetimes: Section = {
  title: "objects: lifetimes of payloads",
  cases: {
    async "keeps a task's object through retries, its dead letter and a replay, and no longer"(t) {
      const { bus, stored } = await start(t);
      const queue = bus.queue("jobs", { attempts: 3, backoff: AT_ONCE });
      const { id } = await queue.push(BYTES);
      for (let attempt = 1; attempt <= 3; attempt++) {
        const task = await queue.pull();
        assertBytes(task.data, BYTES);
        await task.fail(planned());
      }
      assertBytes((await queue.deadLetters.get(id))?.data, BYTES);
      assert.equal(await stored(), ONE_OBJECT);
      await queue.deadLetters.replay(id);
      const task = await queue.pull();
      assertBytes(task.data, BYTES);
      await task.ack();
      assert.equal(await stored(), 0);
    },

    async "removes the objects of purged dead letters, cancelled tasks and deleted queues"(t) {
      const { bus, stored } = await start(t);
      const queue = bus.queue("jobs", { attempts: 1 });
      await queue.push(BYTES);
      await (await queue.pull()).fail(planned());
      assert.deepEqual([await queue.deadLetters.purge(), await stored()], [1, 0]);

      await queue.cancel((await queue.push(BYTES)).id);
      const worker = await queue.work(() => assert.fail("A cancelled task ran."));
      await t.untilEqual(stored, 0);
      await worker.close();

      await queue.push(BYTES);
      await (await queue.pull()).fail(planned());
      for (const key of [undefined, "k", "k"]) await queue.push(BYTES, { key });
      assert.equal(await stored(), 4 * ONE_OBJECT);
      await queue.destroy();
      assert.equal(await stored(), 0);
    },

    async "keeps no object for a duplicate, or for a push that a full queue refuses"(t) {
      const { bus, stored } = await start(t);
      const queue = bus.queue("jobs", { maxLength: 2 });
      for (const id of ["a", "a", "b"]) await queue.push(BYTES, { id });
      await assert.rejects(queue.push(BYTES), QueueFullError);
      for (const id of ["a", "a"]) await bus.topic("news").publish(BYTES, { id });
      assert.equal(await stored(), 3 * ONE_OBJECT);
    },

    async "keeps an event's object until it has left the topic and every group"(t) {
      const { bus, stored } = await start(t);
      const topic = bus.topic("news", { retention: { maxEvents: 1 } });
      const got: unknown[] = [];
      const quick = await topic.consume("quick", ({ data }) => void got.push(data));
      const failing = await topic.consume("failing", () => Promise.reject(planned()), {
        attempts: 1,
      });
      const { id } = await topic.publish(BYTES);
      const { deadLetters } = topic.group("failing");
      await t.until(async () => got.length > 0 && deadLetters.get(id));
      assertBytes(got[0], BYTES);
      await failing.close();

      await topic.publish("pushes the first out");
      await t.untilEqual(stored, ONE_OBJECT);
      assertBytes((await deadLetters.get(id))?.data, BYTES);
      await topic.publish(BYTES);
      await t.until(() => got.length === 3);
      await untilHolds(t, topic.group("quick"));
      await quick.close();
      await topic.destroy();
      await t.untilEqual(stored, 0);
    },

    async "lets the objects of messages, results and dead letters expire with no process left"(t) {
      const { bus, stored } = await start(t, BRIEF);
      const queue = bus.queue("jobs", {
        attempts: 1,
        retention: { results: "2s", deadLetters: "2s" },
      });
      await bus.publish(t.subject("unheard"), BYTES);
      for (const keepResult of [true, false]) await queue.push(BYTES, { keepResult });
      await (await queue.pull()).ack(BYTES);
      await (await queue.pull()).fail(planned());
      await bus.close();
      assert.deepEqual([await stored(), await stored("kept")], [3 * ONE_OBJECT, 0]);
      await t.untilEqual(stored, 0);
    },

    async "removes the object of a result that is kept for good once the result goes"(t) {
      const { bus, stored } = await start(t);
      const queue = bus.queue("jobs", { retention: { results: Infinity, ids: 100 } });
      for (let round = 0; round < 2; round++) {
        await t.until(async () => !(await queue.push(1, { id: "a", keepResult: true })).duplicate);
        const task = await queue.pull();
        for (const progress of [randomBytes(200), BYTES]) await task.progress(progress);
        assertBytes(await queue.progress("a"), BYTES);
        await task.ack(BYTES);
        assertBytes(await queue.result("a"), BYTES);
        assert.equal(await stored("kept"), ONE_OBJECT);
      }
      await queue.destroy();
      assert.equal(await stored("kept"), 0);
    },

    async "buries an abandoned task whose object the next worker may not load"(t) {
      t.allow(LeaseLostError);
      const { bus } = await start(t);
      const options = { attempts: 1, lease: LEASE, retention: { deadLetters: "1h" } } as const;
      const { id } = await bus.queue("jobs", options).push(BYTES);
      await bus.queue("jobs", options).pull();
      const heir = (await offloading(t, { maxSize: 10 })).queue("jobs", options);
      await heir.work(() => assert.fail("The task ran again."));
      const letter = await t.until(() => bus.queue("jobs").deadLetters.get(id));
      assert.equal(letter.reason, "abandoned");
      assertBytes(letter.data, BYTES);
    },
  },
};
