import { type Clock, NotFoundError } from "@longship/bus-core";
import type { Entry, Store } from "@longship/bus-core/transport";
import type { Traffic } from "./traffic.js";

interface Watch {
  readonly space: string;
  readonly selector: string;
  readonly signal: AbortSignal;
  after: number;
  /** Its reader wants more. */
  hungry: boolean;
}

/** A real Store whose entries bear the times of the test's clock. */
export class TimedStore {
  /** By space and revision. */
  private readonly times = new Map<string, number>();
  private readonly watches = new Set<Watch>();

  constructor(
    private readonly raw: Store,
    private readonly tracked: Store,
    private readonly clock: Clock,
    private readonly traffic: Traffic,
  ) {}

  readonly port: Partial<Store> = {
    append: async (space, writes) => {
      const time = this.clock.now();
      const written = await this.tracked.append(space, writes);
      for (const revision of written) this.times.set(`${space} ${revision}`, time);
      return written;
    },
    read: async (space, selector, page) =>
      (await this.tracked.read(space, selector, page)).map((entry) => this.stamp(space, entry)),
    last: async (space, key) => {
      const entry = await this.tracked.last(space, key);
      return entry && this.stamp(space, entry);
    },
    watch: (space, selector, from) => this.watch({ space, selector, ...from, hungry: true }),
  };

  async inTransit(): Promise<boolean> {
    const open = [...this.watches].filter(({ hungry, signal }) => hungry && !signal.aborted);
    const behind = async ({ space, selector, after }: Watch) => {
      try {
        return (
          (await this.raw.read(space, selector, { after, limit: 1, bodies: false })).length > 0
        );
      } catch (error) {
        if (error instanceof NotFoundError) return false;
        throw error;
      }
    };
    return (await Promise.all(open.map(behind))).includes(true);
  }

  private async *watch(watch: Watch) {
    const { space, selector, after, signal } = watch;
    this.watches.add(watch);
    this.traffic.note();
    try {
      for await (const page of this.raw.watch(space, selector, { after, signal })) {
        watch.after = page.at(-1)?.revision ?? watch.after;
        watch.hungry = false;
        this.traffic.note();
        yield page.map((entry) => this.stamp(space, entry));
        watch.hungry = true;
        this.traffic.note();
      }
    } finally {
      this.watches.delete(watch);
      this.traffic.note();
    }
  }

  /** An entry that has no time yet is being written at this very moment. */
  private stamp(space: string, entry: Entry): Entry {
    return { ...entry, time: this.times.get(`${space} ${entry.revision}`) ?? this.clock.now() };
  }
}
