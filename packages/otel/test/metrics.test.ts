import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { defineSaga, openSaga, PermanentError } from "longship";
import { openTelemetry } from "longship/otel";
import { createTestBus } from "longship/testing";
import { expect, test } from "vitest";

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}

  /** Each point's value, by the values of the given attributes. */
  async read(name, ...by) {
    const { resourceMetrics, errors } = await this.collect();
    expect(errors).toEqual([]);
    const metric = resourceMetrics.scopeMetrics[0].metrics.find(
      (it) => it.descriptor.name === name,
    );
    const keyOf = ({ attributes }) => by.map((key) => attributes[key] ?? "-").join(" ");
    return Object.fromEntries(metric.dataPoints.map((point) => [keyOf(point), point.value]));
  }
}

const NAME = "messaging.destination.name";

function open(reader, now) {
  const middleware = [openTelemetry({ meterProvider: new MeterProvider({ readers: [reader] }) })];
  return createTestBus({ middleware, now });
}

test("counts depth, wait, duration, retries and dead letters", async () => {
  const reader = new Reader();
  await using bus = await open(reader, Date.now() - 7_200_000);
  bus.expectError(RangeError);
  const queue = bus.queue("mail", { attempts: 3 });
  await queue.push("good", { delay: "30m" });
  await queue.push("bad");
  await queue.push("later", { delay: "1d" });
  await queue.work(({ data }) => (data === "bad" ? new Array(-1) : undefined));
  await bus.topic("news").consume("audit", () => undefined);
  await bus.topic("news").publish(1);
  await bus.clock.advance("1h");
  await bus.topic("news").group("audit").pause();
  await bus.topic("news").publish(2);
  await bus.idle();

  expect(await reader.read("longship.queue.depth", NAME, "longship.state")).toEqual({
    ...{ "mail ready": 0, "mail active": 0, "mail delayed": 1, "mail dead": 1 },
    ...{ "news ready": 1, "news active": 0, "news delayed": 0, "news dead": 0 },
  });
  expect(await reader.read("messaging.client.sent.messages", NAME)).toEqual({ mail: 3, news: 2 });
  expect(await reader.read("messaging.process.duration", NAME, "error.type")).toMatchObject({
    "mail RangeError": { count: 3 },
    "mail -": { count: 1 },
  });
  expect(await reader.read("longship.retries", NAME)).toEqual({ mail: 2 });
  expect(await reader.read("longship.dead_letters", "longship.reason")).toEqual({ failed: 1 });
  // The test's clock began two hours ago, and a delay is no part of the wait.
  const { count, min, max } = (await reader.read("longship.queue.wait", NAME)).mail;
  expect([count, Math.floor(min / 600), Math.floor(max / 600)]).toEqual([2, 9, 12]);
});

test("counts the outcomes of sagas", async () => {
  const reader = new Reader();
  await using bus = await open(reader);
  bus.expectError("no");
  const refuse = (when) => (when ? Promise.reject(new PermanentError("no")) : undefined);
  const saga = defineSaga({
    name: "order",
    async run(saga, faults) {
      await saga.step("one", { do: () => 1, undo: () => refuse(faults > 1) });
      await saga.sleep("wait", "1m");
      await saga.step("two", () => refuse(faults > 0));
    },
  });
  await openSaga(bus, saga).work();
  for (const faults of [0, 0, 1, 2]) await openSaga(bus, saga).start(faults);
  await bus.clock.advance("1m");
  const STATUS = "longship.saga.status";
  expect(await reader.read("longship.saga.runs", STATUS)).toEqual({
    completed: 2,
    compensated: 1,
    stuck: 1,
  });
  expect((await reader.read("longship.saga.duration", STATUS)).completed.sum).toBe(120);
});
