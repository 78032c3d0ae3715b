/** A producer or worker process. Any message from its parent tells it to finish. */
import { join } from "node:path";
import { connect, LEASE, openApp } from "../app.js";
import { Ledger, now } from "../ledger.js";
import type { Brief } from "./brief.js";
import { insist } from "./insist.js";
import { produce } from "./producer.js";
import { work } from "./worker.js";

const STALL = LEASE / 4;

const brief = JSON.parse(process.argv[2] ?? "") as Brief;
const trueNow = Date.now.bind(Date);
if (brief.skew !== 0) Date.now = () => trueNow() + brief.skew;

const finish = new AbortController();
const orphaned = () => process.exit(1);
process.once("message", () => finish.abort()).once("disconnect", orphaned);

const ledger = new Ledger(join(brief.folder, "ledger.jsonl"), brief.name);
let lastTick = now();
setInterval(() => {
  if (now() - lastTick > STALL) ledger.write({ is: "stalled", since: lastTick });
  lastTick = now();
}, 100).unref();

const bus = await insist(ledger, () => connect(brief, brief.name));
bus.on("error", ({ name, message }, { handler }) => {
  if (!handler) ledger.write({ is: "error", name, message });
});
const app = await insist(ledger, () => openApp(bus, brief, ledger));
process.send?.("ready");
await (brief.name.startsWith("worker") ? work : produce)(app, brief, ledger, finish.signal);
await bus.close();
process.off("disconnect", orphaned).disconnect();
