import assert from "node:assert/strict";
import { LeaseLostError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import type { Program } from "../harness/program.js";
import { LEASE } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { never } from "../harness/waits.js";

const NEIGHBOURS = range(21).slice(1);

/** Number 0 ends its process. Any other that begins after it, or is running then, dies with it. */
function poisoned(say: (done: number) => void, die: () => Promise<never>) {
  let dying = false;
  return async (n: number) => {
    dying ||= n === 0;
    if (n === 0) return die();
    await new Promise((resolve) => setTimeout(resolve, 20));
    return dying ? never() : say(n);
  };
}

const stepOf = (act: (n: number) => unknown) =>
  defineSaga({ name: "flow", run: (saga, n: number) => saga.step("a", () => act(n)) });

const worker: Program<{ attempts: number; batch?: boolean }, number> = {
  name: "dies of one task among many",
  async run({ bus, say, die }, { attempts, batch }) {
    const act = poisoned(say, die);
    const queue = bus.queue<number>("jobs", { lease: LEASE, attempts });
    if (batch) {
      await queue.workBatch((tasks) => Promise.all(tasks.map(({ data }) => act(data))), {
        size: 30,
      });
    } else await queue.work(({ data }) => act(data), { concurrency: 30 });
  },
};

const sagaWorker: Program<undefined, number> = {
  name: "dies of one run among many",
  async run({ bus, say, die }) {
    await openSaga(bus, stepOf(poisoned(say, die))).work({ lease: LEASE, concurrency: 30 });
  },
};

/** Starts a new process whenever the last has died, until `done`. Gives what they said, and the deaths. */
async function supervise<Input>(
  t: Trial,
  [program, input]: [Program<Input, number>, Input],
  done: () => Promise<boolean>,
) {
  t.allow(LeaseLostError);
  const said = new Set<number>();
  for (let deaths = 0; ; deaths++) {
    const child = await t.spawn(program, input);
    let dead = false;
    void child.ended.then(() => (dead = true));
    await t.until(async () => dead || (await done()));
    for (const n of child.said) said.add(n);
    if (await done()) return { said, deaths };
  }
}

async function assertOnlyCulpritDies(t: Trial, input: { attempts: number; batch?: boolean }) {
  const queue = (await t.bus()).queue("jobs");
  await queue.pushMany([0, ...NEIGHBOURS].map((data) => ({ data })));
  const { said, deaths } = await supervise(t, [worker, input], async () => {
    const { ready, active, dead } = await queue.stats();
    return ready + active === 0 && dead > 0;
  });
  const letters = await collect(queue.deadLetters.list());
  assert.deepEqual(
    letters.map(({ data, reason, attempts }) => ({ data, reason, attempts })),
    [{ data: 0, reason: "abandoned", attempts: input.attempts }],
  );
  assertSameMembers(said, NEIGHBOURS);
  assert.equal(deaths, input.attempts);
}

export const poison: Section = {
  title: "a task that kills its process",
  programs: [worker, sagaWorker],
  cases: {
    "becomes the only dead letter, after just its own attempts": (t) =>
      assertOnlyCulpritDies(t, { attempts: 3 }),

    "costs its neighbours nothing although each has only two attempts": (t) =>
      assertOnlyCulpritDies(t, { attempts: 2 }),

    "is found in a batch": (t) => assertOnlyCulpritDies(t, { attempts: 2, batch: true }),

    async "holds up no other run for long, if it is a saga's step"(t) {
      const runs = openSaga(await t.bus(), stepOf(never));
      for (const n of [0, ...NEIGHBOURS]) await runs.start(n, { id: String(n) });
      const { deaths } = await supervise(t, [sagaWorker, undefined], async () => {
        const completed = await collect(runs.list({ status: "completed" }));
        return completed.length === NEIGHBOURS.length;
      });
      assert.ok(deaths < 10, `${deaths} workers died first.`);
    },
  },
};
