import { createBus, defineSaga, openSaga, PermanentError } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";

test("a step is undone though the broker forgot, in a crash, that it had handed the run out", async () => {
  const clock = createTestClock();
  const broker = memoryTransport({ clock });
  const effects = [];
  async function open(act) {
    let link;
    const connect = async (events) => {
      const ports = await broker.connect(events);
      const lease = ports.queues.lease.bind(ports.queues);
      ports.queues.lease = async (...request) =>
        (await lease(...request)).map((held) => Object.assign(held, { deliveries: 1 }));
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
  const dying = await open(() => new Promise(() => effects.push("charged")));
  const heir = await open(() => Promise.reject(new PermanentError("declined")));
  const run = await heir.runs.start();
  await dying.runs.work();
  await clock.advance("1s");
  await dying.link.ports.close(AbortSignal.abort());
  heir.link.onDisconnect();
  heir.link.onReconnect();

  await heir.runs.work();
  await expect(clock.until(run.result())).rejects.toThrow("declined");
  expect(effects).toEqual(["charged", "refunded"]);
});
