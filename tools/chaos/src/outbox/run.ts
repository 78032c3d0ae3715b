/** One run: transactions under faults, then a quiet time in which everything must arrive. */
import { setTimeout as sleep } from "node:timers/promises";
import { bundle, startNats, startPostgres, startRabbit } from "@longship/servers";
import { type MessageBus, openSaga } from "longship";
import { openOutbox, postgresOutbox } from "longship/postgres";
import { Dice } from "../dice.js";
import * as app from "./app.js";
import { countRows, violationsIn } from "./check.js";
import { Crew } from "./crew.js";
import { Load, WRITERS } from "./load.js";

export interface Plan extends Pick<app.Site, "transport" | "inbox"> {
  readonly transactions: number;
  readonly seconds: number;
  readonly seed: number;
}

const RESTARTS = 4;
/** With no new effect for this long, what is missing counts as lost. */
const PATIENCE = 90_000;

export async function run(plan: Plan) {
  const script = await bundle(new URL("member.ts", import.meta.url));
  await using database = await startPostgres({ max_connections: "200", synchronous_commit: "off" });
  await using broker = await (plan.transport === "nats" ? startNats() : startRabbit());
  const site = { ...plan, broker: broker.url, database: database.url };
  await database.psql(app.TABLES);
  await using pool = Object.assign(app.poolAt(site, WRITERS), {
    [Symbol.asyncDispose]: (): Promise<void> => pool.end(),
  });
  await using bus = await app.busAt(site);
  const outbox = await openOutbox(bus, postgresOutbox({ pool }));

  const errors: Record<string, number> = {};
  const onError = (kind: string) => void (errors[kind] = (errors[kind] ?? 0) + 1);
  bus.on("error", (error, { source }) => onError(`${source}: ${error.name}`));
  await using relays = new Crew(script, "relay", site, onError);
  await using consumers = new Crew(script, "consumer", site, onError);
  await Promise.all([relays, relays, relays, consumers, consumers].map((crew) => crew.add()));

  const load = new Load(pool, outbox, plan.seed);
  const dice = new Dice(plan.seed, "faults");
  let loading = true;
  let restarts = 0;
  const strike = async (crew: Crew, pause: number) => {
    for (; loading; await sleep(dice.between(pause / 2, pause * 1.5))) crew.strike();
  };
  const restart = async (at: number, end: () => Promise<void>) => {
    while (loading && load.begun < at) await sleep(20);
    await end();
    await sleep(dice.between(200, 1500));
    await broker.start();
    restarts++;
  };
  // A restart comes in the middle of each part, and the next part waits for a broker that is slow.
  const loadInParts = async () => {
    for (let part = 1; part <= RESTARTS; part++) {
      const through = Math.round((plan.transactions * part) / RESTARTS);
      await Promise.all([
        restart((load.begun + through) / 2, () => (part % 2 ? broker.kill() : broker.stop())),
        load.run(through, (plan.seconds * 1000) / RESTARTS),
      ]);
    }
  };
  await Promise.all([
    loadInParts().finally(() => (loading = false)),
    strike(relays, 800),
    strike(consumers, 8000),
  ]);

  const isDone = async () => (await outbox.stats()).waiting === 0 && (await unfinished(bus)) === 0;
  const done = await settle(isDone, () => countRows(pool, "effects"));
  const { setAside } = await outbox.stats();
  const deaths = relays.deaths + consumers.deaths;
  const violations = [
    ...(await violationsIn(pool)),
    ...(done ? [] : [`work was left after ${PATIENCE / 1000} s without progress`]),
    ...(setAside > 0 ? [`${setAside} rows were set aside`] : []),
    ...(deaths > 0 ? [`${deaths} processes died by themselves`] : []),
  ];
  const counts = {
    committed: load.committed,
    "rolled back": load.rolledBack,
    "effects expected": await countRows(pool, "expected"),
    "effects seen": await countRows(pool, "effects"),
    "repeats that the inbox skipped": await countRows(pool, "skips"),
    "relays killed": relays.kills,
    "consumers killed": consumers.kills,
    "broker restarts": restarts,
  };
  return { counts, errors, violations };
}

/** Counted from upstream down, so that nothing on its way is missed. */
async function unfinished(bus: MessageBus): Promise<number> {
  const runs = new Set<string>();
  for (const status of ["running", "waiting", "running"] as const) {
    for await (const { id } of openSaga(bus, app.reviewing).list({ status })) runs.add(id);
  }
  let left = runs.size;
  for (const group of app.GROUPS) left += (await bus.topic(app.changed).group(group).stats()).lag;
  for (const task of [app.apply, app.review]) {
    const { ready, active, delayed } = await bus.queue(task).stats();
    left += ready + active + delayed;
  }
  return left;
}

async function settle(isDone: () => Promise<boolean>, progress: () => Promise<number>) {
  let seen = -1;
  for (let since = performance.now(); performance.now() - since < PATIENCE; await sleep(1000)) {
    // The broker may still be on its way back.
    const done = await isDone().catch(() => false);
    const now = await progress();
    if (done && now === seen) return true;
    if (now !== seen) [seen, since] = [now, performance.now()];
  }
  return false;
}
