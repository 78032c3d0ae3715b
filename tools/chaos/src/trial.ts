/** One seed: start a broker and the members, unleash the faults, let the work drain, and check. */
import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { bundle } from "@longship/servers";
import { connect, openApp, type Site } from "./app.js";
import { type Broker, BROKERS } from "./brokers.js";
import { check, type Verdict } from "./check/check.js";
import { type Storm, unleash } from "./faults.js";
import { type Entry, Ledger, now } from "./ledger.js";
import { Member } from "./member.js";
import { LANES, PRODUCERS, TASKS_PER_ROUND, WORKERS } from "./members/brief.js";
import { insist } from "./members/insist.js";
import { Witness } from "./witness.js";

const START_UP = 1500;

export interface Trial extends Storm {
  readonly broker: Site["broker"];
  /** How many tasks are offered within `length`. Sagas are a tenth as many. */
  readonly tasks: number;
}

export interface Outcome {
  readonly verdict: Verdict;
  readonly entries: readonly Entry[];
  /** Where the ledger and the broker's log are kept, if there is a violation. */
  readonly folder?: string;
}

export async function runTrial(trial: Trial): Promise<Outcome> {
  const folder = await mkdtemp(join(tmpdir(), "longship-chaos-"));
  const ledger = new Ledger(join(folder, "ledger.jsonl"), "supervisor");
  const log = createWriteStream(join(folder, "broker.log"));
  const broker = await BROKERS[trial.broker]((line) => log.write(`${now()} ${line}\n`));
  const members: Member[] = [];
  try {
    const entries = await play(trial, { folder, ledger, broker, members });
    const verdict = check(entries);
    if (verdict.violations.length > 0) return { verdict, entries, folder };
    await rm(folder, { recursive: true });
    return { verdict, entries };
  } finally {
    await Promise.all(members.map((member) => member.close()));
    await broker.close();
    ledger.close();
    log.on("error", () => undefined).end();
  }
}

interface Stage {
  readonly folder: string;
  readonly ledger: Ledger;
  readonly broker: Broker;
  readonly members: Member[];
}

async function play(trial: Trial, { folder, ledger, broker, members }: Stage): Promise<Entry[]> {
  const { seed, soak, length } = trial;
  const site = { broker: trial.broker, ports: broker.ports, soak };
  const script = await bundle(new URL("members/main.ts", import.meta.url));
  const rounds = Math.ceil(trial.tasks / TASKS_PER_ROUND / LANES / PRODUCERS.length);
  const begin = now() + START_UP;
  const brief = { ...site, seed, folder, begin, pace: length / rounds, rounds, skew: 0 };
  for (const name of [...WORKERS, ...PRODUCERS]) {
    members.push(await Member.create(script, { ...brief, name }, ledger));
  }
  const finish = (names: string[]) =>
    Promise.all(
      members.filter((it) => names.includes(it.name)).map((it) => it.finish(witness.patience())),
    );

  await using bus = await insist(ledger, () => connect(site, "witness"));
  bus.on("error", ({ name, message }) => ledger.write({ is: "error", name, message }));
  const witness = new Witness(await insist(ledger, () => openApp(bus, site, ledger)), ledger);
  await Promise.all(members.map((member) => member.start()));

  const watchSoak = async () => {
    while (soak && now() < begin + length) {
      await sleep(10_000);
      await witness.look(witness.patience());
      ledger.write({ is: "gauge", gauge: "broker storage", bytes: await broker.storedBytes() });
    }
  };
  await sleep(begin - now());
  await Promise.all([unleash(trial, broker, members, ledger), watchSoak()]);
  await witness.awaitWorkers();
  await finish(PRODUCERS);
  await witness.drain(witness.patience());
  await finish(WORKERS);
  witness.readOn();
  return witness.entries;
}
