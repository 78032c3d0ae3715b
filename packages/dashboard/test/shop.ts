import { createBus, defineSaga, openBucket, openSaga, PermanentError } from "longship";
import { startDashboard } from "longship/dashboard";
import { memoryTransport } from "longship/memory";
import { expect, onTestFinished, vi } from "vitest";

export const TOKEN = "a token of some length";
export const HTML = '<img src="x" onerror="document.title=`ran`"><b id="planted">bold</b>';

export const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

/** A bus in a namespace of its own with a dashboard on it, and ways to get it into trouble. */
export async function openShop({ transport = memoryTransport(), ...options } = {}) {
  const bus = await createBus({ transport, namespace: crypto.randomUUID() });
  onTestFinished(() => bus.close({ grace: 0 }));
  bus.on("error", () => undefined);
  const dashboard = await startDashboard(bus, { port: 0, ...options });
  onTestFinished(() => dashboard.close());

  const world = { mended: false, refunded: [], mailed: [] };
  const saga = defineSaga({
    name: "order",
    steps: { attempts: 2, backoff: { initial: 1 } },
    async run(saga, plan) {
      await saga.step("charge", {
        do: () => "receipt",
        undo() {
          if (plan === "sticks" && !world.mended) throw new Error("the gateway is down");
          world.refunded.push(saga.id);
        },
      });
      if (plan === "sticks") throw new PermanentError("no carrier goes there");
      for (let at = 0; at < plan?.steps; at++) await saga.step(`step ${at}`, () => at);
      return plan === "waits" ? saga.waitFor("approval", "approved") : plan;
    },
  });
  const runs = openSaga(bus, saga);
  const mail = bus.queue("mail", { attempts: 1 });
  let working;

  const call = (query, init) => {
    const headers = { authorization: `Bearer ${TOKEN}`, "content-type": "application/json" };
    return fetch(`${dashboard.url}?${new URLSearchParams(query)}`, { headers, ...init });
  };

  return {
    bus,
    world,
    runs,
    mail,
    url: dashboard.url,
    close: dashboard.close,
    call,
    read: async (read, fields) => (await call({ read, ...fields })).json(),
    act: async (act, fields) =>
      (await call({ act }, { method: "POST", body: JSON.stringify(fields) })).json(),

    async start(id, plan) {
      await (working ??= runs.work());
      const run = await runs.start(plan, { id });
      const status = { sticks: "stuck", waits: "waiting" }[plan];
      if (status) await until(async () => expect((await run.describe()).status).toBe(status));
      else await run.result();
      return run;
    },

    /** Each task dies of the message in its `fails`, until the world is mended. */
    async kill(tasks) {
      await mail.work(
        ({ id, data }) => {
          if (!world.mended) throw new Error(data.fails);
          world.mailed.push(id);
        },
        { concurrency: 50 },
      );
      await mail.pushMany(Object.entries(tasks).map(([id, data]) => ({ id, data })));
      await until(async () => expect((await mail.stats()).dead).toBe(Object.keys(tasks).length));
    },

    async store(name, text) {
      await (await openBucket(bus, "files")).put(name, text, { contentType: "text/html" });
    },
  };
}
