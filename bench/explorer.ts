/**
 * How long the saga explorer and the virtual clock take.
 *
 *   npm run example bench/explorer.ts
 */
import assert from "node:assert/strict";
import { defineSaga, openSaga } from "longship";
import { createTestBus, exploreSaga } from "longship/testing";

const STEPS = ["reserve", "charge", "invoice", "pack", "ship"];
const ROUNDS = 15;

function fiveSteps(effects: Set<string>) {
  return defineSaga({
    name: "five steps",
    async run(saga) {
      for (const name of STEPS) {
        await saga.step(name, {
          do: ({ key }) => void effects.add(key),
          undo: ({ key }) => effects.delete(key),
        });
      }
    },
  });
}

async function explore(maxFaults: number): Promise<string> {
  const { runs, skipped } = await exploreSaga({
    fakes: () => new Set<string>(),
    saga: fiveSteps,
    input: undefined,
    invariants: {
      "all or nothing": ({ size }, { status }) => size === (status === "completed" ? 5 : 0),
    },
    maxFaults,
    maxCombinations: Infinity,
  });
  assert.equal(skipped, 0);
  return `${runs} runs`;
}

const reminder = defineSaga({
  name: "reminder",
  async run(saga) {
    await saga.step("subscribe", () => undefined);
    await saga.sleep("trial", "30d");
    return saga.step("remind", () => "reminded");
  },
});

async function waitAMonth(): Promise<string> {
  await using bus = await createTestBus();
  const reminders = openSaga(bus, reminder);
  await reminders.work();
  const run = await reminders.start(undefined);
  await bus.clock.advance("30d");
  assert.equal(await run.result(), "reminded");
  return "1 run";
}

/** The first round is apart, since it also pays for compiling the code. */
async function measure(name: string, rounds: number, limit: number, work: () => Promise<string>) {
  const samples = [];
  let size = "";
  for (let round = 0; round <= rounds; round++) {
    const [start, before] = [performance.now(), process.cpuUsage()];
    size = await work();
    const { user, system } = process.cpuUsage(before);
    samples.push({ wall: performance.now() - start, cpu: (user + system) / 1000 });
  }
  const [first, ...later] = samples;
  const walls = later.map(({ wall }) => wall);
  const ms = (time = NaN) => `${time.toFixed(time < 100 ? 1 : 0)} ms`;
  const median = (times: number[]) => times.toSorted((a, b) => a - b)[times.length >> 1] ?? NaN;
  const met = median(walls) < limit;
  if (!met) process.exitCode = 1;
  console.log(`${name}, ${size}${met ? "" : `: OVER THE LIMIT OF ${limit} ms`}`);
  console.log(`  first   ${ms(first?.wall)}, processor ${ms(first?.cpu)}`);
  console.log(
    `  median  ${ms(median(walls))}, processor ${ms(median(later.map(({ cpu }) => cpu)))}; range ${ms(Math.min(...walls))} to ${ms(Math.max(...walls))} in ${rounds} rounds`,
  );
}

await measure("A saga that waits 30 days", ROUNDS, 50, waitAMonth);
await measure("Five steps, all single faults", ROUNDS, 1000, () => explore(1));
await measure("Five steps, all pairs of faults", 3, Infinity, () => explore(2));
