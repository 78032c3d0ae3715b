/**
 * Limits how far a topic's events are copied ahead of a group's workers. Events that are blocked
 * behind their key count as well as ready ones, or a slow group would copy the whole topic. But a slow key must hold up
 * no other. So when the queue is full and yet has nothing ready, the log is searched for an event that
 * could start at once, and copying goes on as far as that.
 */
import type { Queue } from "../queue/queue.js";
import { tryDecodeTask } from "../queue/record.js";
import { Condition } from "../util/condition.js";
import { type EventLog, EVENTS } from "./event-log.js";
import type { GroupHead } from "./group-record.js";

/** Copying pauses while this many events wait in the group's queue. */
const AHEAD = 1000;
/** It goes on once there is room for this many. */
const REFILL = AHEAD / 4;

/** What is known of the events past the group's position. */
interface Search {
  readonly from: number;
  through: number;
  /** How many of them the group wants. */
  events: number;
  /** For each of their keys, how many wanted events come before its first. */
  readonly keys: Map<string, number>;
}

export class Backpressure {
  private readonly drained = new Condition();
  private taken = 0;
  private search: Search | undefined;

  constructor(
    private readonly log: EventLog,
    private readonly queue: Queue,
  ) {
    queue.fetcher.onLeased = (count) => {
      if ((this.taken += count) >= REFILL) this.drained.notifyAll();
    };
  }

  /** Waits until some events may be copied, and says how many. */
  async next(group: GroupHead, signal: AbortSignal): Promise<number> {
    const { queue, log } = this;
    for (let delay = 50; !signal.aborted; delay = Math.min(delay * 2, 5000)) {
      this.taken = 0;
      const { ready, blocked } = await queue.backend.count();
      const room = AHEAD - ready - blocked;
      if (room >= REFILL) return room;
      const before = ready === 0 ? await this.eventsBeforeRunnable(group, signal) : undefined;
      if (before !== undefined) return before + REFILL;
      if (this.taken < REFILL) await this.drained.wait(signal, { clock: log.runtime.clock, delay });
    }
    return 0;
  }

  /** Undefined if every event in the log would only wait behind its key. Each is read once. */
  private async eventsBeforeRunnable({ position, types }: GroupHead, signal: AbortSignal) {
    const { revision: from } = position;
    if (this.search?.from !== from)
      this.search = { from, through: from, events: 0, keys: new Map() };
    const { search } = this;
    const known = [...search.keys];
    const busy = await Promise.all(known.map(([key]) => this.queue.backend.isKeyBusy(key)));
    const freed = known[busy.indexOf(false)];
    if (freed) return freed[1];
    for await (const { body, revision } of this.log.space.scan(EVENTS, { after: search.through })) {
      if (signal.aborted) break;
      const { key, type = "" } = tryDecodeTask(body)?.head ?? {};
      if (!types || types.includes(type)) {
        if (key === undefined) return search.events;
        if (!search.keys.has(key)) {
          if (!(await this.queue.backend.isKeyBusy(key))) return search.events;
          search.keys.set(key, search.events);
        }
        search.events++;
      }
      search.through = revision;
    }
    return undefined;
  }
}
