export const LEASE = 1000;
export const ATTEMPTS = 3;
/** How long a second push of an id is a duplicate. */
export const WINDOW = 5000;

/**
 * What a queue should hold: a list of pushes, each with the times that decide its state. A cancelled
 * task `lingers` until a pull has come across it, and holds up its key meanwhile.
 */
export class Model {
  tasks = [];
  /** How many second copies of keys' first tasks the queue may count. None of them may run. */
  spares = 0;

  constructor(clock, layout) {
    this.clock = clock;
    this.emulated = layout === "emulated";
  }

  /** Where a task is, or would be if it were not cancelled. */
  placeOf(task) {
    if (task.leasedUntil > this.clock.now()) return "active";
    const first = task.key && this.stored.find(({ key }) => key === task.key);
    return task.due > this.clock.now() || (first && first !== task) ? "delayed" : "ready";
  }

  stateOf(task) {
    return task.end ?? this.placeOf(task);
  }

  inState(state) {
    return this.tasks.filter((task) => this.stateOf(task) === state);
  }

  get stored() {
    return this.tasks.filter(({ end, lingers }) => !end || lingers);
  }

  get stats() {
    const states = ["ready", "active", "delayed", "dead"];
    return Object.fromEntries(states.map((state) => [state, this.inState(state).length]));
  }

  /** In the adapter, an id that was first pushed with a key is not known to a push without one. */
  knows(id, key) {
    const recent = ({ pushedAt }) => this.clock.now() - pushedAt < WINDOW;
    const seen = (task) => key || !task.key || !this.emulated;
    return this.tasks.some((task) => task.id === id && recent(task) && seen(task));
  }

  /** A pull that found nothing has removed every cancelled task that was in its way. */
  sweep() {
    this.spares = 0;
    const inTheWay = () =>
      this.stored.find((task) => task.lingers && this.placeOf(task) === "ready");
    for (let task; (task = inTheWay());) task.lingers = false;
  }
}
