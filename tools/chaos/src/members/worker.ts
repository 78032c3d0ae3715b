import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type { Task } from "longship";
import { act, type App, type Chore, GROUPS, LEASE, QUEUE } from "../app.js";
import type { Ledger } from "../ledger.js";
import type { Brief } from "./brief.js";
import { insist } from "./insist.js";

/** Serves every queue, group and saga until `finish` aborts. */
export async function work(app: App, brief: Brief, ledger: Ledger, finish: AbortSignal) {
  const handler = (taker: string) => async (task: Pick<Task<Chore>, Needed>) => {
    const { name, line, due, takes, flaw } = task.data;
    if (flaw === "poison" || (flaw && task.attempt === 1)) throw new Error(flaw);
    ledger.write({ is: "handled", task: name, taker, line, due, ...(await act(takes, task)) });
  };
  const ship = async (task: Task<{ run: string; takes: number }, string>) => {
    const { run, takes } = task.data;
    const made = { run, step: "ship", key: task.id, result: randomUUID().slice(0, 8) };
    ledger.write({ is: "did", ...made, ...(await act(takes, task)) });
    return made.result;
  };
  const joins = [
    () => app.tasks.work(handler(QUEUE), { concurrency: 50 }),
    () => app.parcels.work(ship, { concurrency: 10 }),
    () => app.orders.work({ concurrency: 30, lease: LEASE }),
    ...GROUPS.map(
      (group) => () =>
        app.events.consume(group, handler(group), { ...app.delivery, concurrency: 10 }),
    ),
  ];
  await Promise.all(joins.map((join) => insist(ledger, join)));

  const gauging = brief.soak ? setInterval(() => gauge(brief.name, ledger), 10_000) : undefined;
  if (!finish.aborted) await once(finish, "abort");
  clearInterval(gauging);
}

type Needed = "data" | "attempt" | "signal";

function gauge(name: string, ledger: Ledger): void {
  globalThis.gc?.();
  const { heapUsed, external, rss } = process.memoryUsage();
  ledger.write({ is: "gauge", gauge: `${name} heap`, bytes: heapUsed + external });
  ledger.write({ is: "gauge", gauge: `${name} resident`, bytes: rss });
}
