import { createBus, defineSaga, openSaga, PermanentError } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";

function setUp() {
  const clock = createTestClock();
  const broker = memoryTransport({ clock });
  const effects = [];
  let starts = 0;
  async function open(act) {
    let link;
    const connect = async (events) => {
      const ports = await broker.connect(events);
      const lease = ports.queues.lease.bind(ports.queues);
      ports.queues.lease = async (...request) =>
        (await lease(...request)).map((held) => Object.assign(held, { deliveries: 1 }));
      Object.defineProperty(ports, "incarnation", { get: () => String(starts) });
      link = { ...events, ports };
      return ports;
    };
    const bus = await createBus({ transport: { connect } });
    bus.on("error", () => undefined);
    onTestFinished(() => clock.until(bus.close({ grace: 0 })));
    const run = (saga) =>
      saga.step("charge", { do: act, undo: () => void effects.push("refunded") });
    return { link, runs: openSaga(bus, defineSaga({ name: "flow", run })) };
  }
  async function crashDuringCharge() {
    const dying = await open(() => new Promise(() => effects.push("charged")));
    await dying.runs.start(undefined, { id: "cut" });
    await dying.runs.work();
    await clock.advance("1s");
    await dying.link.ports.close(AbortSignal.abort());
  }
  const openHeir = () => open(() => Promise.reject(new PermanentError("declined")));
  async function finish({ runs }, id) {
    const worker = await runs.work();
    await expect(clock.until(runs.get(id).result())).rejects.toThrow("declined");
    await clock.until(worker.close());
  }
  return { clock, effects, crashDuringCharge, openHeir, finish, restart: () => starts++ };
}

test("a step is undone though the broker forgot, in a crash, that it had handed the run out", async () => {
  const { effects, crashDuringCharge, openHeir, finish } = setUp();
  const heir = await openHeir();
  await crashDuringCharge();
  heir.link.onDisconnect();
  heir.link.onReconnect();
  await finish(heir, "cut");
  expect(effects).toEqual(["charged", "refunded"]);
});

test("it is also undone by a worker that starts after the crash, and later runs are not doubted", async () => {
  const { clock, effects, crashDuringCharge, openHeir, finish, restart } = setUp();
  await crashDuringCharge();
  restart();
  const heir = await openHeir();
  await finish(heir, "cut");
  expect(effects).toEqual(["charged", "refunded"]);

  await heir.runs.start(undefined, { id: "later" });
  await clock.advance("1s");
  await finish(await openHeir(), "later");
  expect(effects).toEqual(["charged", "refunded"]);
});
