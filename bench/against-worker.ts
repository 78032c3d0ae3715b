/** Does a slice of work whenever it is asked, and answers with the rate: `<contender's bundle> <work> <url>`. */
import { pathToFileURL } from "node:url";
import type { Contender } from "./compare/contender.js";
import { drive, IN_FLIGHT, Tally } from "./load.js";

const SLICE = { lanes: IN_FLIGHT, length: 100 };
const BACKLOG = { lanes: IN_FLIGHT * 5, count: 4000 };

const [path = "", work = "", url = ""] = process.argv.slice(2);
const { longship } = (await import(pathToFileURL(path).href)) as {
  longship: () => Required<Contender>;
};

async function rateOf(count: () => Promise<number>): Promise<number> {
  const started = performance.now();
  return ((await count()) * 1000) / (performance.now() - started);
}

const works: Record<string, () => Promise<() => Promise<number>>> = {
  async push() {
    const queue = await longship().queue(url);
    return () => rateOf(() => drive(SLICE, (data) => queue.push(data)));
  },

  /** Each backlog is pushed while the handlers are held. */
  async process() {
    const queue = await longship().queue(url);
    const handled = new Tally();
    let held: Promise<void> | undefined;
    const add = () => handled.add();
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- Longship awaits its handlers
    await queue.work(() => (held ? held.then(add) : add()), IN_FLIGHT);
    return async () => {
      let release!: () => void;
      held = new Promise((resolve) => (release = resolve));
      const goal = handled.count + (await drive(BACKLOG, (data) => queue.push(data)));
      held = undefined;
      release();
      return rateOf(() => handled.reach(goal).then(() => BACKLOG.count));
    };
  },

  async sagas() {
    const run = await longship().saga(url, IN_FLIGHT);
    return () => rateOf(() => drive(SLICE, run));
  },
};

const slice = await works[work]?.();
if (!slice) throw new Error(`There is no work "${work}".`);
process.on("message", () => void slice().then((rate) => process.send?.(rate)));
process.on("disconnect", () => process.exit());
process.send?.("ready");
