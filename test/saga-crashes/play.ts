import { createBus, defineSaga, openSaga, PermanentError } from "longship";
import { expect } from "vitest";
import { Fleet } from "./fleet.js";
import { World } from "./world.js";

/** Plays a scenario with some crashes, and checks the guarantees. Gives the number of writes. */
export async function play(scenario, crashes, { cancelAtCrash = false } = {}) {
  const fleet = new Fleet(crashes);
  const { clock } = fleet;
  const world = new World();
  const flags = {};
  fleet.onWrite = (...written) => world.observe(...written);

  const define = (process) => {
    const effect = (name, then) => ({
      do: (context) => (world.do(process, name, context.key), then?.(context)),
      undo: ({ key }) => world.undo(process, name, key),
    });
    const child = defineSaga({
      name: "child",
      async run(saga, { name, fails, waits }) {
        await saga.step(name, effect(name));
        if (fails) throw new PermanentError("planned");
        if (waits) await saga.waitFor("never", "never");
      },
    });
    const agree = (seen, expected) => seen === expected || world.violations.push(`${seen} won`);
    const { deadline, startedBy, receives } = scenario;
    const run = (saga) => scenario.run(saga, { effect, child, clock, flags, agree });
    return [defineSaga({ name: "main", run, deadline, startedBy, receives }), child];
  };
  fleet.serve(async (process) => {
    for (const saga of define(process)) await openSaga(process.bus, saga).work();
  });
  fleet.serve(async (process) => {
    await process.bus.queue("do").work(({ id, data }) => world.do(process, data, id));
    await process.bus.queue("undo").work(({ data }) => world.undo(process, data.name, data.key));
  });

  const [main] = define({ alive: false });
  const observer = await createBus({ transport: fleet.broker });
  const runs = openSaga(observer, main);
  const statusNow = async () => {
    for await (const { status } of runs.list()) return status;
  };
  let cancelled = false;
  if (cancelAtCrash) {
    fleet.onDeath = () =>
      void runs
        .get("run")
        .cancel()
        .then(
          (done) => (cancelled = done),
          () => 0,
        );
  }

  // A caller that died tries again only after a while, by when its run must not be left asleep.
  const afterDeath = async () => {
    await clock.sleep("20m");
    if ((await statusNow()) === "running")
      world.violations.push("a dead caller left the run asleep");
  };
  const client = (act) =>
    clock.until(fleet.run(({ bus }) => act(openSaga(bus, main).get("run"), bus), afterDeath));
  const outside = { client, flags, advance: (length) => clock.advance(length) };

  await scenario.before?.(outside);
  await client(
    scenario.start ?? ((_, bus) => openSaga(bus, main).start(scenario.input, { id: "run" })),
  );
  await scenario.act?.(outside);
  await clock.advance("10d");
  const status = await statusNow();
  const { events } = await observer.topic("news").stats();

  // Past the retention of a parent and then of its children, nothing of a saga is left.
  await clock.advance("70d");
  const { queues, store } = await fleet.ports();
  const left = [];
  for (const name of await queues.list("LS_")) {
    if (Object.values(await queues.count(name)).some(Boolean)) left.push(name);
  }
  for (const name of await store.list("LS_longship__saga")) {
    for (const { key } of await store.read(name, name.includes("journal") ? "run." : "completed.", {
      after: 0,
      limit: 9,
    }))
      left.push(key);
  }
  await Promise.all([fleet.close(), observer.close()]);

  const ends = cancelled ? "compensated" : scenario.ends;
  const expected = /planned|timeout|stuck|never waited|came after/;
  const story = crashes.map((crash) => `${crash}: ${fleet.writes[crash.split(" ")[1] - 1]}`);
  expect(
    {
      status,
      standing: world.standing,
      violations: world.violations,
      events,
      left,
      errors: fleet.errors
        .map(({ message }) => message)
        .filter((message) => !expected.test(message)),
    },
    story.join("\n"),
  ).toEqual({
    status: ends,
    standing: ends === "completed" ? scenario.standing : [],
    violations: [],
    events: ends === "completed" ? (scenario.published ?? 0) : 0,
    left: [],
    errors: [],
  });
  if (crashes.length === 1) expect(fleet.deaths, story[0]).toBe(1);
  return fleet.writes.length;
}
