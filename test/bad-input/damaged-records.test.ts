import { defineSaga, FormatError, objectOffload, openBucket, openSaga } from "longship";
import { describe, it } from "vitest";
import { onEachBroker, until } from "../brokers.js";

const DAMAGE = {
  corrupt: Buffer.from([0xff, 0, 10, 0xfe]),
  foreign: Buffer.from('{"job":7}'),
  newer: Buffer.from('{"v":2,"id":"x","at":1}\n'),
};

async function all(listing) {
  const items = [];
  for await (const item of listing) items.push(item);
  return items;
}

const flow = defineSaga({
  name: "flow",
  async run(saga) {
    return (await saga.waitFor("go", "go")) + (await saga.step("add", () => 1));
  },
});

onEachBroker("a record", (open) => {
  describe.for(Object.entries(DAMAGE))("that is %s", ([, body]) => {
    async function start(test, options) {
      const opened = await open(test, options);
      const { errors, prefix, ports } = opened;
      const reported = () => until(() => test.expect(errors[0]?.error).toBeInstanceOf(FormatError));
      /** Stores the damage, and gives a check that it is still there. */
      const plant = async (kind, key) => {
        const space = kind.startsWith("OBJ_") ? kind : prefix + kind;
        await ports.store.define(space, {});
        const [revision] = await ports.store.append(space, [{ key, body }]);
        return async () => {
          const [entry] = await ports.store.read(space, key, { after: revision - 1, limit: 1 });
          test.expect(Buffer.from(entry.body)).toEqual(body);
        };
      };
      const buried = (owner) =>
        until(async () => {
          const letters = await all(owner.deadLetters.list());
          test
            .expect(letters)
            .toMatchObject([{ reason: "unreadable", data: new Uint8Array(body) }]);
        });
      return { ...opened, reported, plant, buried };
    }

    async function expectWorks({ expect }, queue, options = {}) {
      await queue.work(({ data }) => data + 1);
      expect(await queue.call(1, options)).toBe(2);
    }

    it("in a queue becomes a dead letter", async (test) => {
      const { bus, ports, prefix, reported, buried } = await start(test);
      await ports.queues.define(`${prefix}queue__q`, {});
      await ports.queues.append(`${prefix}queue__q`, [{ body }]);
      await expectWorks(test, bus.queue("q"));
      await Promise.all([reported(), buried(bus.queue("q"))]);
    });

    it("first in its key becomes a dead letter, and the key goes on", async (test) => {
      const { bus, ports, prefix, plant, reported, buried } = await start(test);
      if (ports.tracked) {
        await ports.queues.define(`${prefix}queue__q`, { tracked: true });
        await ports.queues.append(`${prefix}queue__q`, [{ body, orderKey: "k" }]);
      } else await plant("queue-keys__q", "line.k");
      await expectWorks(test, bus.queue("q"), { key: "k" });
      await Promise.all([reported(), buried(bus.queue("q"))]);
    });

    it("in the key's log of an untracked queue does the same", async (test) => {
      const { bus, ports, prefix, plant, reported, buried } = await start(test);
      await ports.queues.define(`${prefix}queue__q`, {});
      await plant("queue-keys__q", "line.k");
      await expectWorks(test, bus.queue("q"), { key: "k" });
      await Promise.all([reported(), buried(bus.queue("q"))]);
    });

    it("among dead letters is listed beside the others", async (test) => {
      const { bus, plant } = await start(test);
      const kept = await plant("queue-dead__q", "letter.x.y");
      const queue = bus.queue("q", { attempts: 1 });
      await queue.push(1);
      await (await queue.pull()).nack();
      const reasons = (await all(queue.deadLetters.list())).map(({ reason }) => reason);
      test.expect(reasons).toEqual(["unreadable", "failed"]);
      await kept();
    });

    it("as a result lets its task end, and is told to whoever waits for it", async (test) => {
      const { bus, plant, reported } = await start(test);
      const queue = bus.queue("q");
      const { id } = await queue.push(1, { keepResult: true });
      const kept = await plant("queue-result__q", `task.${id}.result`);
      await (await queue.pull()).ack(2);
      await test.expect(queue.result(id)).rejects.toThrow(FormatError);
      await Promise.all([reported(), kept(), expectWorks(test, queue)]);
    });

    it("as a rate limit's count stops no task", async (test) => {
      const { bus, prefix, plant, reported } = await start(test);
      await plant("control", `rate.${prefix}queue__q`);
      await expectWorks(test, bus.queue("q", { rateLimit: { max: 10, per: "1s" } }));
      await reported();
    });

    it("as a pause, a cancel or a schedule stops no task, and hides no schedule", async (test) => {
      const { bus, prefix, plant, reported } = await start(test);
      const keys = ["paused", "cancel.x", "schedule.x"];
      const kept = [];
      for (const key of keys) kept.push(await plant("control", `queue.${prefix}queue__q.${key}`));
      const queue = bus.queue("q");
      await expectWorks(test, queue);
      await queue.schedules.set("sound", { every: "1h" });
      test.expect(await queue.schedules.list()).toMatchObject([{ name: "sound" }]);
      await Promise.all([reported(), ...kept.map((check) => check())]);
    });

    it("in a topic becomes a dead letter of the group, which goes on", async (test) => {
      const { bus, plant, reported, buried } = await start(test);
      const kept = await plant("topic__t", "log.events");
      await bus.topic("t").publish("sound");
      const got = [];
      await bus.topic("t").consume("g", ({ data }) => void got.push(data), { from: "start" });
      await until(() => test.expect(got).toEqual(["sound"]));
      await Promise.all([reported(), kept(), buried(bus.topic("t").group("g"))]);
    });

    it("as a group hides no other, and keeps the events that it may need", async (test) => {
      const { bus, plant, errors } = await start(test);
      const kept = await plant("control", "topic.t.group.x");
      const topic = bus.topic("t", { retention: { untilAcknowledged: true } });
      await test.expect(topic.consume("x", () => 0)).rejects.toThrow(FormatError);
      const got = [];
      await topic.consume("g", ({ data }) => void got.push(data));
      await topic.publish("sound");
      await until(() => test.expect([got, errors[0]?.error.code]).toEqual([["sound"], "FORMAT"]));
      test.expect(await topic.groups()).toEqual(["g"]);
      test.expect(await topic.stats()).toMatchObject({ events: 1 });
      await kept();
    });

    it("as a note of an event's object holds up the removal of no other", async (test) => {
      const largePayloads = objectOffload({ threshold: 10 });
      const { bus, ports, namespace, plant, reported } = await start(test, { largePayloads });
      const kept = await plant("control", "topic.t.objects");
      await bus.topic("t").publish("long enough to be offloaded");
      await bus.topic("t").destroy();
      const { entries } = await ports.store.describe(`OBJ_${namespace}__payloads__kept`);
      test.expect(entries).toBe(0);
      await Promise.all([reported(), kept()]);
    });

    it("in a journal holds up its own run, until it is removed", async (test) => {
      const { bus, ports, prefix, plant, errors, reported } = await start(test);
      const runs = openSaga(bus, flow);
      const kept = await plant("saga-journal__flow", "run.bad");
      await test.expect(runs.start(0, { id: "bad" })).rejects.toThrow(FormatError);
      await plant("saga-index__flow", "completed.runs");
      await runs.work();
      const run = await runs.start(0, { id: "sound" });
      await run.signal("go", 1);
      test.expect(await run.result()).toBe(2);
      await Promise.all([reported(), kept()]);
      await until(() => test.expect(errors.map(({ id }) => id)).toContain("bad"));
      test.expect(await all(runs.list())).toMatchObject([{ id: "sound" }]);
      await test.expect(runs.get("bad").describe()).rejects.toThrow(FormatError);

      await ports.store.drop(`${prefix}saga-journal__flow`, "run.bad");
      await runs.get("bad").signal("go", 2);
      test.expect(await runs.get("bad").result()).toBe(3);
    });

    it("among a saga's wakes stays there, for a worker that can read it", async (test) => {
      const { bus, ports, prefix, reported } = await start(test);
      const runs = openSaga(bus, flow);
      const run = await runs.start();
      const [wakes] = await ports.queues.list(`${prefix}saga__`);
      await ports.queues.append(wakes, [{ body }]);
      await runs.work();
      await run.signal("go", 1);
      test.expect(await run.result()).toBe(2);
      await reported();
      await until(async () => {
        test.expect(await ports.queues.count(wakes)).toEqual({ ready: 0, active: 0, delayed: 1 });
      });
    });

    it("as a description hides no other object", async (test) => {
      const { bus, namespace, plant, reported } = await start(test);
      const files = await openBucket(bus, "files");
      const kept = await plant(`OBJ_${namespace}__files`, `M.${btoa("bad")}`);
      await files.put("sound", Buffer.from("bytes"));
      test.expect(await all(files.list())).toMatchObject([{ name: "sound" }]);
      await test.expect(files.getBytes("bad")).rejects.toThrow(FormatError);
      await Promise.all([reported(), kept()]);
    });
  });
});
