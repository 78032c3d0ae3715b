import assert from "node:assert/strict";
import { ClosedError, LongshipError, type MessageBus } from "@longship/bus-core";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate, never } from "../harness/waits.js";

/** Starts all that holds a timer or a wait. Gives the errors with which the waiting calls end. */
async function getBusy(bus: MessageBus, subject: string): Promise<() => Promise<unknown[]>> {
  const [running, asked, consumed] = [gate(), gate(), gate()];
  const queue = bus.queue("jobs", { lease: "1h", timeout: "1h", rateLimit: { max: 9, per: "1h" } });
  await queue.push("endless", { key: "k" });
  await queue.push("delayed", { delay: "1h" });
  await queue.schedules.set("hourly", { every: "1h" });
  await queue.work(() => (running.open(), never()), { concurrency: 2 });
  await bus.queue("batched").push("waits for others");
  await bus.queue("batched").workBatch(() => undefined, { size: 2, wait: "1h" });
  await bus.queue("pulled").push("held");
  await bus.queue("pulled", { lease: "1h" }).pull();
  const topic = bus.topic("orders", { retention: { untilAcknowledged: true } });
  await topic.publish("retried");
  await topic.consume("group", () => (consumed.open(), Promise.reject(planned())), {
    backoff: { initial: "1h" },
  });
  await bus.subscribe(subject, asked.open);
  const waits = [
    bus.request(subject, 1, { timeout: "1h" }),
    bus.queue("empty").pull({ wait: "1h" }),
    queue.result("unknown", { wait: "1h" }),
  ].map((wait) => wait.catch((error: unknown) => error));
  await Promise.all([running.opened, asked.opened, consumed.opened]);
  return () => Promise.all(waits);
}

const closer: Program<{ subject: string; inOutage: boolean }, string> = {
  name: "closes while busy",
  async run({ bus, say }, { subject, inOutage }) {
    const outcomes = await getBusy(bus, subject);
    const close = async () => {
      await bus.close({ grace: 100 });
      for (const outcome of await outcomes()) assert.ok(outcome instanceof LongshipError);
      say("closed");
    };
    if (inOutage) bus.once("disconnect", () => void close());
    else await close();
  },
};

/** The bus's own timeout outlasts the case, so only `grace` can be what ends the closing. */
async function closesDespite(t: Trial, fault: "cut" | "stall"): Promise<void> {
  t.allow(...OUTAGE_ECHOES);
  const route = await t.route();
  const bus = await t.bus({ transport: route.transport, timeout: "1h" });
  const outcomes = await getBusy(bus, t.subject("mute"));
  route[fault]();
  if (fault === "cut") await t.until(() => !bus.connected);
  const pushing = assert.rejects(bus.queue("jobs").push("too late"), ClosedError);
  await bus.close({ grace: 100 });
  await Promise.all([pushing, bus.close()]);
  for (const outcome of await outcomes()) assert.ok(outcome instanceof LongshipError);
}

export const exits: Section = {
  title: "ending a process",
  programs: [closer],
  cases: {
    async "exits by itself after closing with requests, delays and handlers pending"(t) {
      const child = await t.spawnProcess(closer, { subject: t.subject("mute"), inOutage: false });
      await child.ended;
      assert.deepEqual(child.said, ["closed"]);
    },

    async "closes, and exits by itself, when the broker is dead"(t) {
      t.allow(...OUTAGE_ECHOES);
      const broker = await t.ownBroker();
      const child = await t.spawn(closer, { subject: t.subject("mute"), inOutage: true });
      await broker.stop();
      await t.untilEqual(() => child.said, ["closed"]);
      if (broker.address !== undefined) await child.ended;
    },

    "closes a busy bus while it reconnects": (t) => closesDespite(t, "cut"),

    "closes a busy bus while the broker is silent": (t) => closesDespite(t, "stall"),
  },
};
