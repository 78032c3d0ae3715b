import { createBus, PermanentError, TimeoutError } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";
import { firstReleasePorts } from "./first-release-ports.js";

/** A topic on a broker that remembers no ids, as NATS after a restart. */
async function setUpOn(layout, alter = () => undefined) {
  const clock = createTestClock();
  const broker = layout(memoryTransport({ clock }));
  let store;
  const connect = async (options) => {
    const ports = await broker.connect(options);
    for (const port of [ports.queues, (store = ports.store)]) {
      const append = port.append.bind(port);
      const nameless = (it) => ({ ...it, id: undefined });
      port.append = (name, writes) => append(name, writes.map(nameless));
    }
    alter(store, ports.queues);
    return ports;
  };
  const bus = await createBus({ transport: { connect } });
  bus.on("error", () => undefined);
  onTestFinished(() => clock.until(bus.close({ grace: 0 })));
  const topic = bus.topic("orders");
  const got = [];
  async function publish(...events) {
    for (const data of events) await topic.publish(data, { key: "k" });
    await clock.advance("1s");
  }
  async function consume(handler = ({ data }) => void got.push(data)) {
    const member = await topic.consume("billing", handler);
    await clock.advance("1m");
    await clock.until(member.close());
  }
  return { clock, store, topic, got, publish, consume };
}

const LAYOUTS = { natively: (transport) => transport, "through the adapter": firstReleasePorts };
const setUp = (alter) => setUpOn(LAYOUTS.natively, alter);
const inEachLayout = test.for(Object.keys(LAYOUTS));

const has = ({ body }, text) => Buffer.from(body).includes(text);

inEachLayout(
  "a key's events that are copied again do not run after later ones, %s",
  async (way) => {
    let saves = 0;
    const { topic, got, publish, consume } = await setUpOn(LAYOUTS[way], (store) => {
      const append = store.append;
      store.append = (space, writes) =>
        writes.some((it) => has(it, '"position":{"revision":3')) && saves++ === 0
          ? Promise.reject(new TimeoutError("cut off"))
          : append(space, writes);
    });
    await publish(1, 2, 3);
    await consume();
    expect(saves).toBeGreaterThan(1);
    expect(got).toEqual([1, 2, 3]);
    expect(await topic.group("billing").stats()).toMatchObject({ lag: 0, dead: 0 });
  },
);

inEachLayout(
  "a key's event that the broker refuses is not overtaken by the next, %s",
  async (way) => {
    let tries = 0;
    const { got, publish, consume } = await setUpOn(LAYOUTS[way], (store, queues) => {
      const port = way === "natively" ? queues : store;
      const { append } = port;
      const refuses = (name, it) => name.includes("group") && has(it, "second") && tries++ === 0;
      port.append = async (name, writes) => {
        const written = [];
        for (const it of writes)
          written.push(refuses(name, it) ? "full" : (await append(name, [it]))[0]);
        return written;
      };
    });
    const events = ["first", "second", ...Array.from({ length: 40 }, (_, index) => index)];
    await publish(...events);
    await consume();
    expect(tries).toBe(2);
    expect(got).toEqual(events);
  },
);

inEachLayout(
  "a key's earlier events run when a dead letter or the group is replayed, %s",
  async (way) => {
    const { topic, got, publish, consume } = await setUpOn(LAYOUTS[way]);
    await publish(1, 2);
    await consume(({ data }) =>
      data === 1 ? Promise.reject(new PermanentError("no")) : undefined,
    );
    await topic.group("billing").deadLetters.replayAll();
    await topic.group("billing").replay({ from: "start" });
    await consume();
    expect(got).toEqual([1, 1, 2]);
  },
);

test("a group does not start again because a node that lags calls the log shorter", async () => {
  const { store, got, publish, consume } = await setUp();
  await publish(1, 2, 3);
  await consume();
  await publish(4);
  const describe = store.describe.bind(store);
  store.describe = async (space) => {
    const info = await describe(space);
    return space.includes("__topic__") ? { ...info, revision: 1 } : info;
  };
  await consume();
  expect(got).toEqual([1, 2, 3, 4]);
});

test("a group starts again on a log that was made anew, also if it finds that empty", async () => {
  const { clock, store, topic, got, publish, consume } = await setUp();
  await publish(1, 2, 3);
  await consume();
  await store.destroy("LS_longship__topic__orders");
  await topic.consume("billing", ({ data }) => void got.push(data));
  await clock.advance("1m");
  await publish(4);
  expect(got).toEqual([1, 2, 3, 4]);
});
