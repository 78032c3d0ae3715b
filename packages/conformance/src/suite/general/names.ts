import assert from "node:assert/strict";
import { ValidationError } from "@longship/bus-core";
import { assertSameMembers, collect } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";

/** Texts that mean something to a broker, or that a careless encoding would merge. */
const TEXTS = [
  ...["a.b", "a_b", "a_2Eb", "A.B", "a b", "a", "a.", "*", ">", "a\r\nPUB x 0", "\0", "../a"],
  ...["'; --", "{a}", "__proto__", "\u00e9", "e\u0301", "🚢", "\ud800", "\ud801"],
  ...["x".repeat(1023) + "1", "x".repeat(1023) + "2", "名".repeat(1024)],
];

/** Fewer, for names that each cost the broker a queue. */
const FEW_TEXTS = ["a.b", "a_b", "A.B", "> *\r\n", "名".repeat(1024), "名".repeat(1023)];

export const names: Section = {
  title: "names",
  cases: {
    async "keeps ids of any text distinct, as duplicates, results and dead letters"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      const tasks = TEXTS.map((id, data) => ({ id, data, keepResult: true }));
      assert.deepEqual(
        await queue.pushMany(tasks),
        TEXTS.map((id) => ({ id, duplicate: false })),
      );
      assert.deepEqual(
        await queue.pushMany(tasks),
        TEXTS.map((id) => ({ id, duplicate: true })),
      );
      const worker = await queue.work(() => Promise.reject(planned()), { concurrency: 10 });
      await untilHolds(t, queue, { dead: TEXTS.length });
      await worker.close();
      assertSameMembers(
        (await collect(queue.deadLetters.list())).map(({ id }) => id),
        TEXTS,
      );
      for (const { id, data } of tasks) assert.equal((await queue.deadLetters.get(id))?.data, data);

      const echo = (await t.bus()).queue("echo");
      await echo.pushMany(tasks);
      await echo.work(({ id, data }) => [id, data], { concurrency: 10 });
      for (const { id, data } of tasks) assert.deepEqual(await echo.result(id), [id, data]);
    },

    async "keeps keys of any text distinct"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: "5m" });
      await queue.pushMany(TEXTS.map((key) => ({ key, data: 1 })));
      const keys: unknown[] = [];
      while (keys.length < TEXTS.length) keys.push((await queue.pull()).key);
      assertSameMembers(keys, TEXTS);
    },

    async "keeps queues with names of any text distinct"(t) {
      const bus = await t.bus();
      for (const name of FEW_TEXTS) await bus.queue(name).push(name);
      for (const name of FEW_TEXTS) {
        const queue = bus.queue(name);
        assert.deepEqual([queue.name, await queue.stats()], [name, counts({ ready: 1 })]);
        assert.equal((await queue.pull()).data, name);
      }
    },

    async "keeps namespaces of any text distinct"(t) {
      const places = [
        [`${t.namespace}.a`, "b"],
        [`${t.namespace}_a`, "b"],
        [t.namespace, "a.b"],
        [t.namespace + "名".repeat(1000), "名".repeat(1024)],
      ] as const;
      for (const [namespace, name] of places) {
        const bus = await t.bus({ namespace });
        assert.equal((await bus.queue(name).push(1, { id: "same" })).duplicate, false);
        assert.equal((await bus.topic(name).publish(1, { id: "same" })).duplicate, false);
        assert.equal(await bus.queue(name).len(), 1);
      }
    },

    async "keeps groups and event types of any text distinct"(t) {
      const bus = await t.bus({ namespace: t.namespace + "名".repeat(1000) });
      const topic = bus.topic("名".repeat(1024));
      const got: unknown[] = [];
      for (const type of FEW_TEXTS) await topic.publish(type, { type, id: type, key: type });
      for (const name of FEW_TEXTS) {
        await topic.consume(name, ({ type, data }) => void got.push([name, type, data]), {
          types: [name],
        });
      }
      await t.until(() => got.length >= FEW_TEXTS.length);
      for (const name of FEW_TEXTS) await untilHolds(t, topic.group(name));
      assertSameMembers(
        got,
        FEW_TEXTS.map((name) => [name, name, name]),
      );
      assertSameMembers(await topic.groups(), FEW_TEXTS);
    },

    async "keeps schedules with names of any text distinct"(t) {
      const { schedules } = (await t.bus()).queue("jobs");
      for (const name of TEXTS) await schedules.set(name, { every: "1h" });
      assert.equal(await schedules.delete("*"), true);
      const left = TEXTS.filter((name) => name !== "*");
      assertSameMembers(
        (await schedules.list()).map(({ name }) => name),
        left,
      );
    },

    async "keeps subscriber groups with names of any text distinct"(t) {
      const bus = await t.bus();
      const got: string[] = [];
      for (const group of TEXTS) {
        await bus.queueSubscribe(t.subject("n"), group, () => void got.push(group));
      }
      await bus.publish(t.subject("n"), 1);
      await t.until(() => got.length >= TEXTS.length);
      assertSameMembers(got, TEXTS);
    },

    async "refuses a subject that the broker would read as something else"(t) {
      const bus = await t.bus();
      for (const rest of ["a b", "a\r\nPING", "a..b", "", "a.*", ">", "x".repeat(300)]) {
        await assertRefused(() => bus.publish(t.subject(rest), 1), ValidationError, "subject");
        await assertRefused(() => bus.request(t.subject(rest), 1), ValidationError, "subject");
      }
      for (const rest of ["a b", "a\r\nPING", ">.a", "a*"]) {
        const subscribe = () => bus.subscribe(t.subject(rest), () => undefined);
        await assertRefused(subscribe, ValidationError, "pattern");
      }
      await bus.subscribe(t.subject("räksmörgås.*"), ({ subject }) => subject);
      const subject = t.subject("räksmörgås.🚢");
      assert.equal((await bus.request(subject)).data, subject);
    },
  },
};
