import { expect, it } from "vitest";
import { check } from "../src/check/check.js";

const step = (is, name, more = {}) => ({
  is,
  run: "r",
  step: name,
  key: name,
  result: "x",
  ...more,
});
const turn = (n, more = {}) => ({
  is: "handled",
  task: `k${n}`,
  taker: "tasks",
  line: ["k", n],
  ...more,
});

/** A history with nothing wrong in it. */
const sound = () => ({
  pushed: { is: "accepted", task: "t", takers: ["tasks"] },
  handled: { is: "handled", task: "t", taker: "tasks" },
  published: { is: "accepted", task: "e", takers: ["billing", "mail"] },
  billed: { is: "handled", task: "e", taker: "billing" },
  mailed: { is: "dead", task: "e", taker: "mail", reason: "failed", poison: true },
  first: turn(1),
  second: turn(2),
  started: { is: "started", run: "r", steps: ["reserve", "charge"], refused: true },
  reserved: step("did", "reserve"),
  journaled: step("journaled", "reserve"),
  charged: step("did", "charge"),
  refunded: step("undid", "charge"),
  released: step("undid", "reserve"),
  ended: { is: "ended", run: "r", status: "compensated" },
  put: { is: "put", object: "o", digest: "abc" },
  read: { is: "read", object: "o", digest: "abc" },
});

/** Changes replace the fact of their name, with none or several, or come last if the name is new. */
function judge(changes = {}) {
  const facts = Object.values({ ...sound(), ...changes }).flat();
  return check(
    facts.map((fact, n) => ({ by: "worker-0", at: n * 1000, since: n * 1000, ...fact })),
  );
}

it("finds nothing wrong with a sound history", () => {
  expect(judge()).toMatchObject({ violations: [], counts: { tasks: 1, events: 1, sagas: 1 } });
});

it("reports both a lost task and a skipped undo", () => {
  expect(judge({ handled: [], refunded: [] }).violations).toEqual([
    "task t of tasks was lost",
    "run r never undid charge",
  ]);
});

const { journaled, ended, refunded, released, started } = sound();
const gauges = (...sizes) =>
  sizes.map((size) => ({ is: "gauge", gauge: "heap", bytes: size * 2 ** 20 }));

it.each([
  ["task e of mail was lost", { mailed: [] }],
  ["sound task e of mail is a dead letter", { mailed: { ...sound().mailed, poison: false } }],
  ["ran turn 1 after turn 2", { again: turn(1) }],
  ["ms early", { early: turn(3, { due: 1e6 }) }],
  ["2 tasks of mail were left waiting", { left: { is: "left", taker: "mail", count: 2 } }],
  ["ran journaled step reserve again", { journaled: [journaled, step("did", "reserve")] }],
  ["two results of reserve", { again: { ...journaled, result: "y" } }],
  ["two keys for charge", { refunded: { ...refunded, key: "other" } }],
  ["undid charge after reserve", { refunded: released, released: refunded }],
  ["did charge after its undo", { again: step("did", "charge") }],
  ["did not end: waiting", { ended: { ...ended, status: "waiting" } }],
  ["undone for no reason", { started: { ...started, refused: false } }],
  [
    "though it was refused",
    { refunded: [], released: [], ended: { ...ended, status: "completed" } },
  ],
  [
    "completed without the effect of charge",
    {
      started: { ...started, refused: false },
      released: [],
      ended: { ...ended, status: "completed" },
    },
  ],
  ["object o read back as abd", { read: { is: "read", object: "o", digest: "abd" } }],
  ["heap grew from 20.0 to 30.0 MiB", { gauges: gauges(10, 20, 30) }],
])("reports: %s", (violation, changes) => {
  expect(judge(changes).violations).toEqual([expect.stringContaining(violation)]);
});

it("counts a late effect apart only if its own worker had lost its lease", () => {
  const stop = (target) => {
    const fault = { fault: 1, kind: "worker stopped", target };
    return [
      { is: "fault", ...fault },
      { is: "healed", ...fault },
    ];
  };
  const excused = { violations: [], counts: { "late effects": 1 } };
  expect(judge({ late: turn(1, { lapsed: true }) })).toMatchObject(excused);
  expect(judge({ stop: stop("worker-0"), late: turn(1, { since: 0 }) })).toMatchObject(excused);
  expect(judge({ stop: stop("worker-1"), late: turn(1, { since: 0 }) }).violations).toHaveLength(1);
  expect(judge({ stop: stop("worker-0"), begunAfterwards: turn(1) }).violations).toHaveLength(1);
});

it("excuses a step that began before it was journaled only next to a crash of the broker", () => {
  const crash = { is: "healed", fault: 1, kind: "broker killed", target: "broker" };
  const again = (since) => step("did", "reserve", { since });
  expect(judge({ journaled: [crash, journaled, again(9500)] }).violations).toEqual([]);
  expect(judge({ journaled: [crash, journaled, again(10_500)] }).violations).toHaveLength(1);
  expect(judge({ journaled: [journaled, again(8500)] }).violations).toHaveLength(1);
});
