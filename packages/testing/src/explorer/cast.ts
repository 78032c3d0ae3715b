/** The sagas, runs and tasks of one trial. Each is found as it first appears, and given a steady name. */
import { quote } from "@longship/bus-core/internal";
import { openSaga, type Saga, type SagaDefinition } from "@longship/saga";
import type { TestBus } from "../bus/api.js";
import type { Call } from "../bus/handlers.js";
import type { Jobs } from "../bus/jobs.js";
import type { Attempt } from "./attempts.js";
import type { Listener } from "./execution.js";
import type { Waits } from "./waits.js";
import { WatchedRun } from "./watched-run.js";

export class Cast {
  /** By saga and id. The first is the saga's own. */
  readonly runs = new Map<string, WatchedRun>();
  private readonly sagas = new Map<string, SagaDefinition>();
  private readonly starting: Promise<unknown>[] = [];
  /** Those that the runs call, and whether a call has a timeout. */
  private readonly queues = new Map<string, { limited: boolean }>();
  private readonly namesakes = new Map<string, string[]>();

  constructor(
    private readonly bus: TestBus,
    private readonly jobs: Jobs,
    private readonly waits: Waits,
  ) {}

  /** Gives the definition under watch, and starts a worker for it. */
  enlist(definition: SagaDefinition): SagaDefinition {
    if (definition?.kind !== "saga") return definition;
    const key = JSON.stringify([definition.name, definition.version]);
    let watched = this.sagas.get(key);
    if (!watched) {
      const run = (saga: Saga, input: unknown) => {
        const watch = this.watch(definition, saga.id);
        return watch.execute(saga, input, this.listenerOf(watch));
      };
      // An ended run must outlast the hour after it, and a sweeper's timers would never cease.
      watched = { ...definition, run, retention: { ...definition.retention, runs: Infinity } };
      this.sagas.set(key, watched);
      const worker = openSaga(this.bus, watched).work({ concurrency: 1000 });
      worker.catch(() => undefined);
      this.starting.push(worker);
    }
    return watched;
  }

  /** Rejects if a worker could not start. */
  async ready(): Promise<void> {
    await Promise.all(this.starting.splice(0));
  }

  watch(definition: SagaDefinition, id: string): WatchedRun {
    const key = JSON.stringify([definition.name, id]);
    let run = this.runs.get(key);
    if (!run) {
      const child = this.runs.size > 0 && this.numbered("saga", definition.name, id);
      const teller = child
        ? { title: `Child ${quote(child)}`, prefix: `${child}/` }
        : { title: "The run", prefix: "" };
      run = new WatchedRun(this.bus, this.jobs, definition, id, teller);
      this.runs.set(key, run);
    }
    return run;
  }

  /** The attempt that a call is, if it works for one of the runs. */
  attemptOf(call: Call, run: () => unknown): Attempt | undefined {
    if (call.source === "saga") {
      const { saga, step, kind, undo, timeout, context } = call;
      const prefix = this.runs.get(JSON.stringify([saga, call.run]))?.teller.prefix;
      if (prefix === undefined || kind === "publish") return undefined;
      const { key, signal } = context;
      const how = { undoes: undo, limited: timeout !== undefined };
      return { sort: undo ? "undo" : "step", name: prefix + step, key, signal, run, ...how };
    }
    const how = call.source === "queue" && this.queues.get(call.name);
    if (!how) return undefined;
    const { id, signal } = call.task;
    const name = this.numbered("task", call.name, id);
    const undoes = id.endsWith("-undo");
    const limited = how.limited && !undoes;
    return { sort: "task", name, key: id.replace(/-undo$/, ""), signal, run, undoes, limited };
  }

  private listenerOf(watch: WatchedRun): Listener {
    return {
      wait: (name, events, limited) =>
        this.waits.begin({
          name: watch.teller.prefix + name,
          events,
          limited,
          run: watch.handle,
          over: () =>
            (watch.state.closing ?? watch.state.steps.get(name)?.do.outcome) !== undefined,
        }),
      task: (queue, limited) => {
        // A task that hangs is let go only if every call to its queue has a timeout.
        this.queues.set(queue, { limited: limited && this.queues.get(queue)?.limited !== false });
      },
      child: (definition) => this.enlist(definition),
    };
  }

  /** Ids differ between trials, but the order in which they appear does not. */
  private numbered(sort: string, name: string, id: string): string {
    const ids = this.namesakes.get(`${sort} ${name}`) ?? [];
    this.namesakes.set(`${sort} ${name}`, ids);
    if (!ids.includes(id)) ids.push(id);
    return id === ids[0] ? name : `${name} (${ids.indexOf(id) + 1})`;
  }
}
