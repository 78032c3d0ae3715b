/** A relay or a consumer. It runs until it is killed, or its supervisor goes. */
import { setTimeout as sleep } from "node:timers/promises";
import { openSaga, type Task } from "longship";
import { openInbox, openOutbox, postgresOutbox } from "longship/postgres";
import type { Pool, PoolClient } from "pg";
import * as app from "./app.js";

const [role, given = ""] = process.argv.slice(2);
const site = JSON.parse(given) as app.Site;
const backoff = { initial: 100, max: 1000 };
process.once("disconnect", () => process.exit());

/** It may start while the broker is down. */
async function insist<T>(work: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      const { code } = error as { code?: string };
      if (code !== "CONNECTION" && code !== "TIMEOUT") throw error;
      await sleep(200);
    }
  }
}

const pool = app.poolAt(site, 10);
const bus = await insist(() => app.busAt(site));
bus.on("error", (error, { source }) => process.send?.(`${source}: ${error.name}`));

async function consume(): Promise<void> {
  const inbox = await openInbox(bus, { pool });
  const handler =
    (consumer: string) => async (task: Pick<Task<app.Change>, "id" | "data" | "signal">) => {
      const { tx, account, n } = task.data;
      let skipped = true;
      const write = async (client: Pool | PoolClient) => {
        skipped = false;
        const insert = "INSERT INTO effects (consumer, tx, account, n) VALUES ($1, $2, $3, $4)";
        await client.query(insert, [consumer, tx, account, n]);
      };
      await (site.inbox ? inbox.once(task, write) : write(pool));
      if (skipped) await pool.query("INSERT INTO skips VALUES ($1, $2)", [consumer, tx]);
    };
  const delivery = { lease: app.LEASE, attempts: Infinity, backoff };
  const concurrency = 10;
  for (const task of [app.apply, app.review]) {
    const queue = bus.queue(task, { ...delivery, ...app.QUEUE });
    await insist(() => queue.work(handler(task.name), { concurrency }));
  }
  for (const group of app.GROUPS) {
    await insist(() =>
      bus.topic(app.changed).consume(group, handler(group), { ...delivery, concurrency }),
    );
  }
  await insist(() => openSaga(bus, app.reviewing).work({ lease: app.LEASE }));
}

if (role === "consumer") await consume();
else await (await openOutbox(bus, postgresOutbox({ pool }))).relay({ lease: app.LEASE, backoff });
process.send?.("ready");
