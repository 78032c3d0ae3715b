/** No view reads more than a bounded number of runs, however many there are. */
import type { MessageBus } from "@longship/bus-core";
import { listSagas, openSaga, type RunStatus, type RunSummary } from "@longship/saga";
import type { Count, Reads, RunPage, RunRef, RunRow, SagaRow, Status } from "../protocol.js";
import { mapFew, within } from "./bounded.js";
import type { Memo } from "./memo.js";
import { checkListed, unlessMissing } from "./missing.js";
import { print } from "./print.js";
import { gistOf, viewOf } from "./run-view.js";

/** The keys of a record, so that the compiler holds them to the library's statuses. */
export const STATUSES = Object.keys({
  stuck: true,
  compensating: true,
  running: true,
  waiting: true,
  compensated: true,
  completed: true,
} satisfies Record<RunStatus, true>) as Status[];

const PAGE = 50;
const PAGE_TIME = 5000;
/** Counting reads an entry of each run, so it stops here, and is then not done again for a while. */
const MOST_COUNTED = 1000;
const COUNT_TIME = 1500;
const RECOUNT_AFTER = 30_000;

export class Sagas {
  constructor(
    private readonly bus: MessageBus,
    private readonly memo: Memo,
  ) {}

  all(): Promise<SagaRow[]> {
    const row = async (name: string) => {
      const counts = STATUSES.map(async (status) => [status, await this.count(name, status)]);
      return { name, counts: Object.fromEntries(await Promise.all(counts)) as SagaRow["counts"] };
    };
    return this.memo.get(["sagas"], async () => mapFew(await this.names(), row));
  }

  page({ saga, status, after }: Reads["runs"]["given"]): Promise<RunPage> {
    return this.memo.get(["runs", saga, status, after], async () => {
      const runs = await this.open(saga);
      const listed: RunSummary[] = [];
      const whole = await within(PAGE_TIME, async (signal) => {
        const options = { status, after, limit: PAGE + 1, newestFirst: true, signal };
        for await (const run of runs.list(options)) listed.push(run);
        return true;
      });
      const shown = listed.slice(0, PAGE);
      const rows = await mapFew(shown, async ({ id, updatedAt }): Promise<RunRow> => {
        // A run that cannot be described is still listed, and its own page says why.
        const run =
          status === "completed"
            ? undefined
            : await runs
                .get(id)
                .describe()
                .catch(() => undefined);
        return {
          id,
          status,
          updatedAt: updatedAt.getTime(),
          ...(run?.status === status && gistOf(run)),
        };
      });
      const more = !whole || listed.length > PAGE;
      return { runs: rows, next: more ? shown.at(-1)?.cursor : undefined, cut: !whole };
    });
  }

  /** The runs with this id, in whichever sagas have one. */
  async find(id: string): Promise<Reads["find"]["answer"]> {
    const found = await mapFew(await this.names(), async (saga) => {
      const run = await openSaga(this.bus, saga).get(id).describe().catch(unlessMissing);
      if (!run) return [];
      const updatedAt = (run.endedAt ?? run.steps.at(-1)?.startedAt ?? run.startedAt).getTime();
      return [{ saga, id, status: run.status, updatedAt, ...gistOf(run) }];
    });
    return found.flat();
  }

  async show({ from, ...ref }: Reads["run"]["given"]) {
    return viewOf(await (await this.run(ref)).describe(), from);
  }

  async input(ref: RunRef) {
    return print(await (await this.run(ref)).input());
  }

  async output(ref: RunRef) {
    return print(await (await this.run(ref)).result({ wait: "10s" }));
  }

  async resume(saga: string, ids: string[]): Promise<number> {
    const runs = await this.open(saga);
    const resumed = await mapFew(ids, (id) => runs.get(id).resume().catch(unlessMissing));
    return resumed.filter(Boolean).length;
  }

  async run({ saga, id }: RunRef) {
    return (await this.open(saga)).get(id);
  }

  private count(saga: string, status: Status): Promise<Count> {
    const count = async () => {
      const ids = new Set<string>();
      const whole = await within(COUNT_TIME, async (signal) => {
        const options = { status, limit: MOST_COUNTED + 1, newestFirst: true, signal };
        let listed = 0;
        for await (const { id } of openSaga(this.bus, saga).list(options)) {
          if (++listed <= MOST_COUNTED) ids.add(id);
        }
        return listed <= MOST_COUNTED;
      });
      return { count: ids.size, more: !whole };
    };
    return this.memo.get(["count", saga, status], count, ({ more }) => (more ? RECOUNT_AFTER : 0));
  }

  private async open(saga: string) {
    checkListed(await this.names(), saga, "saga");
    return openSaga(this.bus, saga);
  }

  private names(): Promise<string[]> {
    return this.memo.get(["saga names"], () => listSagas(this.bus));
  }
}
