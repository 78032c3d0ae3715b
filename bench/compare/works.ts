/** The kinds of work. Each warms up, measures, and checks that all was done and acknowledged. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { type Data, drive, IN_FLIGHT, Tally } from "../load.js";
import type { Contender, Queue } from "./contender.js";
import { measure, type Measured } from "./meter.js";

const WARM_UP = { lanes: IN_FLIGHT, length: 3000 };
const FULL = { lanes: IN_FLIGHT, length: 2000 };
/** Its first 40% is the warm-up. A slow contender stops pushing when the time runs out. */
const BACKLOG = { lanes: IN_FLIGHT * 5, count: 100_000, length: 6000 };

type Work = (contender: Required<Contender>, url: string) => Promise<Measured>;

async function untilEmpty(queue: Queue): Promise<void> {
  while ((await queue.left()) > 0) await sleep(2);
}

const sagas =
  (lanes: number): Work =>
  async (contender, url) => {
    const run = await contender.saga(url, IN_FLIGHT);
    const checked = async (data: Data) => assert.equal(await run(data), data.n + 3);
    await drive({ ...WARM_UP, lanes }, checked);
    return measure((times) => drive({ ...FULL, lanes }, checked, times));
  };

const pushes: Work = async (contender, url) => {
  const queue = await contender.queue(url);
  const push = (data: Data) => queue.push(data);
  let pushed = await drive(WARM_UP, push);
  const measured = await measure(async (times) => {
    const count = await drive(FULL, push, times);
    pushed += count;
    return count;
  });
  assert.equal(await queue.left(), pushed);
  return measured;
};

/** Works off a backlog. The clock stops when the broker has every acknowledgement. */
const workOff =
  (backlog: typeof BACKLOG): Work =>
  async (contender, url) => {
    const queue = await contender.queue(url);
    const count = await drive(backlog, (data) => queue.push(data));
    const handled = new Tally();
    const seen = new Uint8Array(count);
    await queue.work(({ n }) => ((seen[n] = 1), handled.add()), IN_FLIGHT);
    await handled.reach(Math.floor(count * 0.4));
    const measured = await measure(async () => {
      const before = handled.count;
      await handled.reach(count);
      await untilEmpty(queue);
      return count - before;
    });
    assert.ok(handled.count === count && seen.every(Boolean));
    return measured;
  };

export const works = {
  push: pushes,
  keyedPush: pushes,
  process: workOff(BACKLOG),
  /** 20,000 are left after the warm-up. */
  keyed: workOff({ ...BACKLOG, count: 33_333, length: Infinity }),

  /** From the call of `push` to that of the handler, with the queue left idle in between. */
  async latency(contender, url) {
    const queue = await contender.queue(url);
    const handled = new Tally();
    let handledAt = 0;
    await queue.work(() => ((handledAt = performance.now()), handled.add()), IN_FLIGHT);
    const once = async (data: Data) => {
      const [goal, started] = [handled.count + 1, performance.now()];
      await Promise.all([queue.push(data), handled.reach(goal)]);
      return handledAt - started;
    };
    await drive({ ...WARM_UP, lanes: 1 }, once);
    const idly = (count: number, times: number[]) =>
      drive({ lanes: 1, count }, async (data) => (await sleep(2), times.push(await once(data))));
    await idly(500, []);
    const measured = await measure((times) => idly(2000, times));
    await untilEmpty(queue);
    return measured;
  },

  sagas: sagas(IN_FLIGHT),
  saga: sagas(1),

  /** A hundred are published, and the next hundred once the subscriber has had them. */
  async publish(contender, url) {
    const messages = await contender.messages(url);
    const received = new Tally();
    await messages.subscribe(() => void received.add());
    const burst = async (data: Data) => {
      const goal = received.count + IN_FLIGHT;
      for (let sent = 0; sent < IN_FLIGHT; sent++) void messages.publish(data);
      await received.reach(goal);
    };
    await drive({ ...WARM_UP, lanes: 1 }, burst);
    return measure(async () => IN_FLIGHT * (await drive({ ...FULL, lanes: 1 }, burst)));
  },

  async request(contender, url) {
    const messages = await contender.messages(url);
    await messages.subscribe((data) => data);
    const ask = async (data: Data) => assert.equal((await messages.request(data)).n, data.n);
    await drive(WARM_UP, ask);
    return measure((times) => drive(FULL, ask, times));
  },
} satisfies Record<string, Work>;

export type WorkName = keyof typeof works;
