/** A worker process: `worker <url> <role>`. It says when it is ready, or what it has measured. */
import { setTimeout as sleep } from "node:timers/promises";
import { openSaga } from "longship";
import { connect } from "../connect.js";
import { IN_FLIGHT, Tally } from "../load.js";
import { measureMemory } from "../measures.js";
import { threeSteps } from "./sagas.js";

const [url = "", role] = process.argv.slice(2);
const bus = await connect(url);
process.once("disconnect", () => void bus.close());

if (role === "backlog") {
  const handled = new Tally();
  await bus.queue("backlog").work(() => handled.add(), { concurrency: IN_FLIGHT });
  await handled.reach(20_000);
  process.send?.(measureMemory().live / 2 ** 20);
} else if (role === "sagas") {
  await openSaga(bus, threeSteps(20)).work();
  process.send?.(0);
} else {
  await bus.queue("idle").work(() => undefined, { concurrency: IN_FLIGHT });
  await openSaga(bus, threeSteps(0)).work({ concurrency: IN_FLIGHT });
  await sleep(10_000);
  const [before, started] = [process.cpuUsage(), performance.now()];
  await sleep(20_000);
  const { user, system } = process.cpuUsage(before);
  process.send?.((user + system) / 10 / (performance.now() - started));
}
