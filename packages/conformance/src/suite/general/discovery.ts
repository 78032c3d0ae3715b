import assert from "node:assert/strict";
import { FormatError, listQueues, listTopics, PermanentError } from "@longship/bus-core";
import { durableName, namespacePrefix, toToken } from "@longship/bus-core/internal";
import { listBuckets } from "@longship/objstore";
import { defineSaga, listSagas, openSaga } from "@longship/saga";
import { collect } from "../harness/lists.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

const LONG = "x".repeat(200);
const NAMES = ["mail", "_a__b.c *>", "blå ☃\n\ud800", `${LONG}1`, `${LONG}2`, toToken(LONG)].sort();

/** All that the case's namespace has on the broker, with each space's settings. */
async function inventory(t: Trial) {
  const { queues, store } = await t.ports();
  const prefix = namespacePrefix(t.namespace);
  const spaces = (await store.list(prefix)).sort();
  const settings = await Promise.all(
    spaces.map(async (at) => (await store.describe(at))?.settings),
  );
  return { queues: (await queues.list(prefix)).sort(), spaces, settings };
}

export const discovery: Section = {
  title: "finding what exists",
  cases: {
    async "lists queues, topics and sagas by their exact names"(t) {
      const [owner, tool] = [await t.bus(), await t.bus()];
      for (const name of NAMES) {
        await owner.queue(name).push(1);
        await owner.topic(name).publish(1);
        await openSaga(owner, defineSaga({ name, version: "1.0", run: () => 1 })).start(1);
      }
      assert.deepEqual(await listQueues(tool), NAMES);
      assert.deepEqual(await listTopics(tool), NAMES);
      assert.deepEqual(await listSagas(tool), NAMES);
    },

    async "lists each once, under its own kind and namespace"(t) {
      const bus = await t.bus();
      await (await t.bus({ namespace: `${t.namespace}__queue` })).queue("foreign").push(1);
      await bus.queue("idle").work(() => undefined);
      await bus.queue("nightly").schedules.set("report", { every: "1d" });
      await bus.topic("orders").consume("billing", () => undefined);
      const version = (version: number) => defineSaga({ name: "flow", version, run: () => 1 });
      await openSaga(bus, version(2), version(1)).work();
      assert.deepEqual(await listQueues(bus), ["idle", "nightly"]);
      assert.deepEqual(await listTopics(bus), ["orders"]);
      assert.deepEqual(await listSagas(bus), ["flow"]);
    },

    async "forgets a long name with its queue or topic, and knows it again when that is back"(t) {
      const bus = await t.bus();
      const { store } = await t.ports();
      const both = async () => [await listQueues(bus), await listTopics(bus)];
      const use = () => Promise.all([bus.queue(LONG).push(1), bus.topic(LONG).publish(1)]);
      await use();
      await bus.queue(LONG).destroy();
      assert.deepEqual(await both(), [[], [LONG]]);
      await bus.topic(LONG).destroy();
      assert.equal((await store.describe(durableName(t.namespace, "control")))?.entries, 0);
      await use();
      assert.deepEqual(await both(), [[LONG], [LONG]]);
    },

    async "reports a long name that is not on record, and lists the others"(t) {
      t.allow(FormatError);
      const bus = await t.bus();
      await bus.queue("mail").push(1);
      await (await t.ports()).queues.define(durableName(t.namespace, "queue", LONG), {});
      assert.deepEqual(await listQueues(bus), ["mail"]);
      assert.match(t.errors[0]?.error.message ?? "", /not on record/);
    },

    async "creates nothing by looking"(t) {
      const bus = await t.bus();
      const [queue, topic, runs] = [bus.queue(LONG), bus.topic(LONG), openSaga(bus, LONG)];
      const group = topic.group("billing");
      await Promise.all([listQueues, listTopics, listSagas, listBuckets].map((list) => list(bus)));
      await Promise.all([queue.stats(), queue.isPaused(), queue.schedules.list()]);
      await Promise.all([topic.stats(), topic.groups(), group.isPaused()]);
      await Promise.all([queue, group].map(({ deadLetters }) => collect(deadLetters.list())));
      await Promise.all([queue.deadLetters.get("7"), collect(runs.list())]);
      await assert.rejects(group.stats());
      await assert.rejects(runs.get("7").describe());
      assert.deepEqual(await inventory(t), { queues: [], spaces: [], settings: [] });
    },

    async "keeps an owner's settings when a tool acts with none"(t) {
      t.allow(PermanentError);
      const owner = await t.bus();
      const retention = { ids: 200, results: "3d", deadLetters: "5d" };
      const mail = owner.queue("mail", { retention });
      const limits = { maxAge: "2d", maxEvents: 50, maxBytes: 1_000_000, ids: "1h" };
      await owner.topic("orders", { retention: limits }).publish(1);
      await mail.push(1, { id: "dead", key: "user", keepResult: true });
      await (await mail.pull()).fail(new PermanentError("no such address"));
      const before = await inventory(t);

      const tool = await t.bus();
      await tool.topic("orders").publish(2);
      await tool.queue("mail").deadLetters.replay("dead");
      await tool.queue("mail").cancel("other");
      await tool.queue("mail").push(2, { id: "twice" });
      assert.deepEqual(await inventory(t), before);
      // The default window is longer than this waits.
      await t.until(async () => !(await tool.queue("mail").push(2, { id: "twice" })).duplicate);
    },
  },
};
