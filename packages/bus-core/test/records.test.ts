import { createBus, FormatError } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { RecordFormat } from "../src/codec/record.js";

const headOf = (bytes) => JSON.parse(Buffer.from(bytes).toString().split("\n")[0]);
const record = (head, body = "") => Buffer.from(`${JSON.stringify({ v: 1, ...head })}\n${body}`);

test("a kind of record reads its own earlier versions, and refuses later ones", () => {
  const schema = z.object({ n: z.int() });
  const [first, second] = [1, 2].map((version) => new RecordFormat("a count", version, schema));
  expect(headOf(second.encode({ n: 7 }))).toEqual({ v: 2, n: 7 });
  expect(second.decode(first.encode({ n: 7 })).head).toEqual({ n: 7 });
  expect(() => first.decode(second.encode({ n: 7 }))).toThrow(FormatError);
  expect(() => second.decode(record({ v: 0, n: 7 }))).toThrow(FormatError);
});

async function open() {
  const transport = memoryTransport();
  const bus = await createBus({ transport });
  const ports = await transport.connect({});
  onTestFinished(() => bus.close({ grace: 0 }));
  return { bus, ports };
}

test("a task keeps fields from a newer release through a retry and a replay", async () => {
  const { bus, ports } = await open();
  const name = "LS_longship__queue__jobs";
  const newer = { tenant: "acme", origin: { round: "r", revision: 1, time: 1, shard: 3 } };
  await ports.queues.define(name, {});
  await ports.queues.append(name, [{ body: record({ id: "a", at: 1, ...newer }, "1") }]);
  const stored = async () => (await ports.queues.peek(name, { after: 0, limit: 1 }))[0].body;
  const queue = bus.queue("jobs", { attempts: 2 });

  await (await queue.pull()).nack();
  expect(headOf(await stored())).toEqual({ v: 1, id: "a", at: 1, spent: 1, ...newer });
  expect(
    Buffer.from(await stored())
      .toString()
      .match(/"v"/g),
  ).toHaveLength(1);
  await (await queue.pull()).nack();
  await queue.deadLetters.replay("a");
  expect(headOf(await stored())).toMatchObject({ id: "a", tenant: "acme" });
});

test("a schedule and a group keep such fields when their progress is saved", async () => {
  const { bus, ports } = await open();
  const control = "LS_longship__control";
  const schedule = "queue.LS_longship__queue__jobs.schedule.often";
  const group = "topic.orders.group.billing";
  const since = Date.now() - 1000;
  const timetable = { name: "often", every: 100, missed: "all", since, through: since };
  const position = { revision: 0, time: 0 };
  await ports.store.define(control, {});
  await ports.store.append(control, [
    { key: schedule, body: record({ ...timetable, overlap: "skip" }, "1") },
    { key: group, body: record({ name: "billing", position, round: "r", shards: 4 }) },
  ]);
  await bus.queue("jobs").work(() => undefined);
  await bus.topic("orders").publish(1);
  await bus.topic("orders").consume("billing", () => undefined);
  const stored = async (key) => headOf((await ports.store.last(control, key)).body);
  const patience = { timeout: 60_000 };
  await expect.poll(async () => (await stored(schedule)).through, patience).toBeGreaterThan(since);
  await expect.poll(async () => (await stored(group)).position.revision, patience).toBe(1);
  expect([(await stored(schedule)).overlap, (await stored(group)).shards]).toEqual(["skip", 4]);
});
