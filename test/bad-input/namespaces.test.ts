import { randomUUID } from "node:crypto";
import { defineSaga, objectOffload, openBucket, openSaga } from "longship";
import { it } from "vitest";
import { onEachBroker, until } from "../brokers.js";

/** Namespaces that would be one, or hold one another, if they were put into a name as they are. */
const ENDINGS = ["", ".*", ".>", "__queue", "_", "_5F", "\r\n"];
const ID = "a.*.>";

const echo = defineSaga({ name: "same", run: (saga, input) => saga.step("echo", () => input) });

async function all(listing, field) {
  const values = [];
  for await (const item of listing) values.push(item[field]);
  return values;
}

onEachBroker("namespaces", (open) => {
  it("see nothing of each other, though all their names and ids are the same", async (test) => {
    const base = randomUUID();
    const places = await Promise.all(
      ENDINGS.map(async (ending) => {
        const namespace = base + ending;
        const largePayloads = objectOffload({ threshold: 10 });
        const { bus } = await open(test, { namespace, largePayloads });
        const [queue, topic] = [bus.queue("same", { attempts: 1 }), bus.topic("same")];
        const [runs, files] = [openSaga(bus, echo), await openBucket(bus, "same")];
        const events = [];
        await queue.push(namespace, { id: ID, key: ID });
        await (await queue.pull()).nack();
        await queue.schedules.set(ID, { every: "1h", data: namespace });
        await topic.publish(namespace, { id: ID });
        await topic.consume(ID, ({ data }) => void events.push(data), { from: "start" });
        await runs.start(namespace, { id: ID });
        await runs.work();
        await files.put(ID, Buffer.from(namespace));
        return { namespace, queue, topic, runs, files, events };
      }),
    );
    const [first, ...others] = places;
    await first.queue.destroy();
    await first.queue.pause();
    await first.topic.destroy();
    await first.files.destroy();

    for (const { namespace, queue, topic, runs, files, events } of others) {
      await until(() => test.expect(events).toEqual([namespace]));
      test.expect(await all(queue.deadLetters.list(), "data")).toEqual([namespace]);
      test.expect(await queue.schedules.list()).toMatchObject([{ data: namespace }]);
      test.expect(await queue.isPaused()).toBe(false);
      test.expect(await topic.groups()).toEqual([ID]);
      test.expect(await runs.get(ID).result()).toBe(namespace);
      test.expect(await all(runs.list(), "id")).toEqual([ID]);
      test.expect(Buffer.from(await files.getBytes(ID)).toString()).toBe(namespace);
    }
  });
});
