import { createBus, defineEvent, defineTask, gzipCodec } from "@longship/bus-core";
import { runtimeOf } from "@longship/bus-core/internal";
import { memoryTransport } from "@longship/transport-memory";
import { expect, onTestFinished, test } from "vitest";
import { defineSaga, openSaga } from "../src/index.js";
import { draftStart } from "../src/internal.js";

const LARGE = "x".repeat(3_000_000);
/** A value that was encoded is refused with its exact size instead. */
const NOT_ENCODED = /takes at least \d+ bytes/;

async function openBus() {
  const bus = await createBus({ transport: memoryTransport() });
  bus.on("error", () => undefined);
  onTestFinished(() => bus.close({ grace: 0 }));
  return bus;
}

async function start(bus, run) {
  const runs = openSaga(bus, defineSaga({ name: "flow", run }));
  await runs.work();
  return runs.start();
}

const child = defineSaga({ name: "child", run: () => 0 });

test.each([
  ["call", (saga) => saga.call("send", "jobs", LARGE)],
  ["publish", (saga) => saga.publish("send", "news", LARGE)],
  ["child", (saga) => saga.child("send", child, LARGE)],
])(
  "the data of a `%s` that is far too large parks the run, and is not encoded",
  async (_, send) => {
    const run = await start(await openBus(), send);
    const { status, cause } = await run.result().catch((error) => error);
    expect([status, cause.name]).toEqual(["stuck", "PayloadTooLargeError"]);
    expect(cause.message).toMatch(NOT_ENCODED);
    expect((await run.describe()).steps).toEqual([]);
  },
);

test("data that is too large as JSON is sent if its codec makes it fit", async () => {
  const bus = await openBus();
  const codec = gzipCodec();
  const measure = defineTask("measure", { codec });
  await bus.queue(measure).work(({ data }) => data.length);
  const run = await start(bus, async (saga) => {
    await saga.publish("by topic", defineEvent("news", undefined, { codec }), LARGE);
    await saga.publish("by type", "all", LARGE, { type: defineEvent("one", undefined, { codec }) });
    return saga.call("call", measure, LARGE);
  });
  expect(await run.result()).toBe(LARGE.length);
});

test("a step that is in the journal replays, whatever the size of its data", async () => {
  let data = "small";
  const run = await start(await openBus(), async (saga) => {
    await saga.publish("send", "news", data);
    return saga.waitFor("wait", "go");
  });
  await expect.poll(async () => (await run.describe()).status).toBe("waiting");
  data = LARGE;
  await run.signal("go", "done");
  expect(await run.result()).toBe("done");
});

test("the input of a deferred start that is far too large is not encoded", async () => {
  await expect(draftStart(runtimeOf(await openBus()), "flow", LARGE)).rejects.toThrow(NOT_ENCODED);
});
