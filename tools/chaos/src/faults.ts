/** The faults of a seed. Those with one target follow one another, and all others overlap. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Proxy } from "@longship/servers";
import { LEASE } from "./app.js";
import type { Broker } from "./brokers.js";
import { Dice } from "./dice.js";
import type { Ledger } from "./ledger.js";
import type { Member } from "./member.js";

export const FROZEN = "worker stopped";
const SKEW = 300_000;

type Strike = (member: Member, dice: Dice) => Promise<void>;

const network =
  (begin: (proxy: Proxy) => void, longest: number): Strike =>
  async ({ proxies }, dice) => {
    proxies.forEach(begin);
    await sleep(dice.between(100, longest));
    for (const proxy of proxies) proxy.restore();
  };

const replace = async (member: Member, skew?: number) => {
  await member.kill();
  await member.start(skew);
};

const NETWORK: Record<string, Strike> = {
  "connection cut": network((proxy) => proxy.cut(), LEASE + 500),
  "connection stalled": network((proxy) => proxy.stall(), LEASE + 1500),
  "connection half open": network((proxy) => proxy.strand(), 200),
  "replies lost": network((proxy) => proxy.loseReplies(), 1500),
};
const OF_PRODUCERS: Record<string, Strike> = { ...NETWORK, "producer killed": (it) => replace(it) };
const OF_WORKERS: Record<string, Strike> = {
  ...NETWORK,
  "worker killed": (member) => replace(member),
  // It stays off until the worker is next killed.
  "clock off": (member, dice) => replace(member, dice.pick([SKEW, -SKEW])),
  async [FROZEN](member, dice) {
    member.signal("SIGSTOP");
    await sleep(LEASE + dice.between(300, 1500));
  },
};

export interface Storm {
  readonly seed: number;
  readonly faults: number;
  /** The faults begin at random within this time. */
  readonly length: number;
  /** Only the network fails, so that the same processes run throughout. */
  readonly soak: boolean;
}

/** Resolves once every fault is over. */
export async function unleash(storm: Storm, broker: Broker, members: Member[], ledger: Ledger) {
  const dice = new Dice(storm.seed, "faults");
  const workers = members.filter(({ name }) => name.startsWith("worker"));
  const choose = (fault: number) => {
    if (!storm.soak && fault % 5 === 0) {
      const [kind, strike] = dice.pick(Object.entries(broker.faults));
      return { kind, strike, member: undefined };
    }
    const member = dice.pick(members);
    const kinds = storm.soak ? NETWORK : workers.includes(member) ? OF_WORKERS : OF_PRODUCERS;
    const [kind, strike] = dice.pick(Object.entries(kinds));
    return { kind, member, strike: (own: Dice) => strike(member, own) };
  };

  const turns = new Map<string, Promise<void>>();
  for (let fault = 0; fault < storm.faults; fault++) {
    const { kind, strike, member } = choose(fault);
    const target = member?.name ?? "broker";
    const due = sleep(((fault + dice.between(0, 100) / 100) * storm.length) / storm.faults);
    const turn = Promise.all([turns.get(target), due]).then(async () => {
      ledger.write({ is: "fault", fault, kind, target });
      await strike(new Dice(storm.seed, "fault", fault));
      ledger.write({ is: "healed", fault, kind, target });
      // Only now, so that the ledger has the end of the stop before whatever the worker does next.
      if (kind === FROZEN) member?.signal("SIGCONT");
    });
    turns.set(target, turn);
  }
  await Promise.all(turns.values());
}
