import fc from "fast-check";
import { BrokerError, defineSaga, openSaga, PermanentError } from "longship";
import { it } from "vitest";
import { onEachBroker, until } from "./brokers.js";

const RUNS = 40;

/** Has many reads of a journal's end answered as a lagging replica would, and some writes refused. */
function lagging({ store }) {
  const [last, read, append] = [store.last, store.read, store.append].map((it) => it.bind(store));
  const dice = fc.sample(fc.noBias(fc.nat(9)), { seed: 8, numRuns: 997 });
  let rolls = 0;
  const roll = () => dice[rolls++ % dice.length];
  store.last = async (space, key) => {
    if (!space.includes("saga-journal") || roll() > 3) return last(space, key);
    const entries = await read(space, key, { after: 0, limit: 100 });
    return entries[entries.length - 2 - roll()];
  };
  const refused = new Set();
  store.append = async (space, writes) => {
    const first = writes.find(({ body }) => Buffer.from(body).includes('"step":"pay"'));
    if (!first || refused.has(first.key)) return append(space, writes);
    refused.add(first.key);
    throw new BrokerError("planned");
  };
}

onEachBroker("reads that give old data", (open) => {
  it("repeat no journaled step, and lose no run", async (test) => {
    const journaled = new Set();
    const repeated = [];
    const undone = new Set();
    const flow = defineSaga({
      name: "flow",
      async run(saga, refuse) {
        const step = async (name) => {
          const id = `${saga.id} ${name}`;
          await saga.step(name, {
            do: () => void (journaled.has(id) && repeated.push(id)),
            undo: () => void undone.add(id),
          });
          journaled.add(id);
        };
        await step("reserve");
        await saga.sleep("pause", 100);
        await saga.call("ship", "parcels", 1);
        await saga.waitFor("approval", "approved");
        await step("pay");
        if (refuse) throw new PermanentError("refused");
      },
    });
    const { bus, namespace } = await open(test);
    const { bus: worker } = await open(test, { namespace, alter: lagging });
    await bus.queue("parcels").work(() => 1, { concurrency: RUNS });
    await openSaga(worker, flow).work({ concurrency: RUNS, lease: "2s" });

    const ids = Array.from({ length: RUNS }, (_, index) => index);
    const runs = await Promise.all(
      ids.map((id) => openSaga(bus, flow).start(id % 4 === 0, { id: String(id) })),
    );
    await Promise.all(runs.map((run) => run.signal("approved", 1)));
    const statuses = () => Promise.all(runs.map(async (run) => (await run.describe()).status));
    const ends = ids.map((id) => (id % 4 === 0 ? "compensated" : "completed"));
    // Each stale read that fences a wake doubles the pause before its next try, from the 2 s lease.
    await until(async () => test.expect(await statuses()).toEqual(ends), 170_000);
    test.expect(repeated).toEqual([]);
    test.expect(undone.size).toBe(RUNS / 2);
  });
});
