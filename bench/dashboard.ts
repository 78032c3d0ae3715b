/** How long the dashboard's views of runs take to answer, with 1,000 runs stored and with 100,000. */
import { defineSaga, openSaga, PermanentError } from "longship";
import { createDashboard } from "longship/dashboard";
import { connect } from "./connect.js";
import { median } from "./measures.js";
import { servers } from "./servers.js";

const IN_FLIGHT = 200;
const TRIES = 7;

/** Of each 100 runs, 5 are stuck, 5 are undone, 10 wait, and the rest complete. */
const saga = defineSaga({
  name: "order",
  steps: { attempts: 1 },
  async run(saga, n: number) {
    const fate = n % 100;
    const refuse = () => Promise.reject(new PermanentError("refused"));
    await saga.step("charge", { do: () => n, undo: () => fate < 5 && refuse() });
    if (fate < 10) await refuse();
    if (fate < 20) await saga.waitFor("approval", "approved");
    await saga.step("ship", () => n);
  },
});

const VIEWS = {
  "Counts by status": "read=sagas",
  "A page of stuck runs": "read=runs&saga=order&status=stuck",
  "A page of waiting runs": "read=runs&saga=order&status=waiting",
  "A page of completed runs": "read=runs&saga=order&status=completed",
  "An empty page: compensating": "read=runs&saga=order&status=compensating",
  "Find by id": "read=find&id=500",
  "One run's timeline": "read=run&saga=order&id=500",
};

for (const broker of ["NATS", "Redis"] as const) {
  if (process.argv[2] && process.argv[2] !== broker) continue;
  await using server = await servers[broker]();
  await using bus = await connect(server.url);
  bus.on("error", () => undefined);
  const runs = openSaga(bus, saga);
  await runs.work({ concurrency: IN_FLIGHT });

  let started = 0;
  const fill = async (total: number) => {
    while (started < total) {
      const n = started++;
      const run = await runs.start(n, { id: String(n) });
      if (n % 100 < 10 || n % 100 >= 20) await run.result().catch(() => undefined);
    }
  };

  /** A new dashboard each time, so that nothing is answered from memory. */
  const time = async (query: string) => {
    const dashboard = createDashboard(bus, { authorize: () => true });
    const asked = performance.now();
    const response = await dashboard.fetch(new Request(`http://localhost/?${query}`));
    const answer = await response.text();
    if (!response.ok || answer.includes('"cut":true')) throw new Error(answer);
    return performance.now() - asked;
  };

  const table: Record<string, Record<string, number>> = {};
  for (const total of [1000, 100_000]) {
    await Promise.all(Array.from({ length: IN_FLIGHT }, () => fill(total)));
    for (const [view, query] of Object.entries(VIEWS)) {
      const times = [];
      while (times.length < TRIES) times.push(await time(query));
      (table[view] ??= {})[`${broker}, ${total} runs (ms)`] = Math.round(median(times));
    }
  }
  console.table(table);
}
