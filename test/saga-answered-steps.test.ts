/** A remote step whose worker replied, and crashed before its ack reached the broker. */
import { createBus, defineSaga, openSaga } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";

const flow = defineSaga({ name: "flow", run: (saga) => saga.call("charge", "charges", 1) });

/** Gives how often the handler ran. No saga worker runs meanwhile, so the reply stays in its queue. */
async function charges(options, alterHeir = () => undefined) {
  const clock = createTestClock();
  const broker = memoryTransport({ clock });
  async function open(alter = () => undefined) {
    const connect = async (events) => {
      const ports = await broker.connect(events);
      alter(ports);
      return ports;
    };
    const bus = await createBus({ transport: { connect } });
    onTestFinished(() => clock.until(bus.close({ grace: 0 })));
    return bus;
  }
  const runs = openSaga(await open(), flow);
  const run = await runs.start();
  const sagaWorker = await runs.work();
  await clock.advance("1s");
  await clock.until(sagaWorker.close());

  let ran = 0;
  const work = (bus) => bus.queue("charges", options).work(() => ++ran);
  const loseAcks = ({ queues }) => (queues.settle = async (_, all) => all.map(() => true));
  const dying = await work(await open(loseAcks));
  await clock.advance("1s");
  await clock.until(dying.close());
  await work(await open(alterHeir));
  await clock.advance("10m");

  await runs.work();
  expect(await clock.until(run.result())).toBe(1);
  return ran;
}

test("does not run again when its queue remembers ids for longer than the saga's does", async () => {
  expect(await charges({ lease: "3m", retention: { ids: "1h" } })).toBe(1);
});

test.for(["5s", "1m"])(
  "does not run again when a crash made the broker forget a lease of %s",
  async (lease) => {
    const forgetful = (ports) => {
      const { lease: take } = ports.queues;
      ports.forgetsDeliveries = true;
      ports.queues.lease = async (...request) =>
        (await take(...request)).map((it) => Object.assign(it, { deliveries: 1 }));
    };
    expect(await charges({ lease }, forgetful)).toBe(1);
  },
);
