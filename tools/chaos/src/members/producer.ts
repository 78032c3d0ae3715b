/**
 * Each lane does its jobs one after another, and repeats a job under the same ids until the broker
 * takes it. Its place is kept in a file, so a replacement repeats the job that a kill cut off.
 */
import { createCipheriv } from "node:crypto";
import { constants, openSync, readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type App, BALLAST, type Chore, digestOf, GROUPS, type Purchase, QUEUE } from "../app.js";
import { Dice } from "../dice.js";
import { type Ledger, now } from "../ledger.js";
import { type Brief, LANES, TASKS_PER_ROUND } from "./brief.js";
import { insist, noteRejection } from "./insist.js";

interface Job {
  readonly app: App;
  readonly ledger: Ledger;
  readonly dice: Dice;
  readonly name: string;
  readonly lane: string;
  readonly turn: number;
}

const TRICKLE = 100;
const ROUND = [plainTasks, keyedTask, keyedTask, order, event, order, object];

export async function produce(app: App, brief: Brief, ledger: Ledger, finish: AbortSignal) {
  const file = openSync(join(brief.folder, brief.name), constants.O_RDWR | constants.O_CREAT);
  const lanes = Array.from({ length: LANES }, async (_, index) => {
    const lane = `${brief.name.replace("producer-", "p")}.${index}`;
    const place = Buffer.alloc(4);
    readSync(file, place, 0, 4, 4 * index);
    // A job that was cut off is repeated even at the end, since a run may wait for its signal.
    for (let turn = place.readUInt32LE(), first = true; ; turn++, first = false) {
      const round = turn / ROUND.length;
      if (finish.aborted && round >= brief.rounds && !first) return;
      const early = brief.begin + round * brief.pace - now();
      // Past its rounds, a lane only keeps some work coming until the faults are over.
      if (round >= brief.rounds) await sleep(Math.max(early, TRICKLE));
      else if (early > 0) await sleep(early);
      const name = `${lane}.${turn}`;
      const dice = new Dice(brief.seed, name);
      await ROUND[turn % ROUND.length]?.({ app, ledger, dice, name, lane, turn });
      place.writeUInt32LE(turn + 1);
      writeSync(file, place, 0, 4, 4 * index);
    }
  });
  await Promise.all(lanes);
}

function chore(dice: Dice, name: string): Chore {
  const flaw = dice.percent(1) ? "poison" : dice.percent(3) ? "flaky" : undefined;
  const takes = dice.percent(20) ? dice.between(1, 200) : 0;
  return { name, flaw, takes, ballast: dice.percent(1) ? BALLAST : "" };
}

/** Half of them have no id, and are not repeated if their push rejects. */
async function plainTasks({ app, ledger, dice, name }: Job): Promise<void> {
  const pushes = Array.from({ length: TASKS_PER_ROUND - 2 }, async (_, index) => {
    const data = chore(dice, `${name}.${index}`);
    const id = dice.percent(50) ? data.name : undefined;
    const delay = dice.percent(5) ? dice.between(100, 2000) : undefined;
    const priority = dice.percent(4) ? dice.pick(["high", "low"] as const) : undefined;
    const due = delay && now() + delay;
    const push = async () => {
      await app.tasks.push({ ...data, due }, { id, delay, priority });
      ledger.write({ is: "accepted", task: data.name, takers: [QUEUE] });
    };
    await (id ? insist(ledger, push) : push().catch((e: unknown) => noteRejection(ledger, e)));
  });
  await Promise.all(pushes);
}

async function keyedTask({ app, ledger, dice, name, lane, turn }: Job): Promise<void> {
  const line = [lane, turn] as const;
  const data = { ...chore(dice, name), line };
  await insist(ledger, () => app.tasks.push(data, { id: name, key: lane }));
  ledger.write({ is: "accepted", task: name, takers: [QUEUE] });
}

async function event({ app, ledger, dice, name, lane, turn }: Job): Promise<void> {
  const line = dice.percent(30) ? ([lane, turn] as const) : undefined;
  const data = { ...chore(dice, name), line };
  await insist(ledger, () => app.events.publish(data, { id: name, key: line?.[0] }));
  ledger.write({ is: "accepted", task: name, takers: GROUPS });
}

async function order({ app, ledger, dice, name }: Job): Promise<void> {
  const purchase: Purchase = {
    steps: dice.percent(15) ? ["reserve", "charge", "ship"] : ["reserve", "charge"],
    refused: dice.percent(20),
    cancelled: dice.percent(8),
    pause: dice.percent(25) ? dice.pick(["sleep", "approval"] as const) : undefined,
    flaky: dice.percent(8),
    takes: dice.percent(30) ? dice.between(1, 150) : 0,
    ballast: dice.percent(3) ? BALLAST : "",
  };
  const { steps, refused, cancelled, pause } = purchase;
  const run = await insist(ledger, () => app.orders.start(purchase, { id: name }));
  ledger.write({ is: "started", run: name, steps, refused, cancelled });
  if (pause === "approval") await insist(ledger, () => run.signal("approved", 1, { id: name }));
  if (cancelled && (await insist(ledger, () => run.cancel()))) {
    ledger.write({ is: "cancelled", run: name });
  }
}

async function object({ app, ledger, dice, name }: Job): Promise<void> {
  if (!dice.percent(10)) return;
  const key = Buffer.alloc(16, String(dice.between(0, 2 ** 30)));
  const zeros = Buffer.alloc(dice.between(0, 300_000));
  const bytes = createCipheriv("aes-128-ctr", key, key).update(zeros);
  await insist(ledger, () => app.files.put(name, bytes, { chunkSize: 32_768 }));
  ledger.write({ is: "put", object: name, digest: digestOf(bytes) });
}
