import {
  type EventDefinition,
  type MessageDefinition,
  type TaskDefinition,
  TimeoutError,
} from "@longship/bus-core";
import { checkText, quote, toToken } from "@longship/bus-core/internal";
import { Condition, matchesSubject } from "@longship/bus-core/transport";
import { ringsWithin } from "../clock/real-time.js";
import type { BusRecord } from "./api.js";

type Filter = string | EventDefinition | MessageDefinition | TaskDefinition | undefined;

export interface Waiting {
  readonly idle: () => Promise<void>;
  /** Rejects early if a handler fails. */
  readonly interrupt: <T>(wait: Promise<T>) => Promise<T>;
  readonly patience: number;
}

/** One kind of record, such as all that was pushed. */
export class Records<Kept extends BusRecord> {
  private readonly kept: { record: Kept; token: string | undefined }[] = [];
  private readonly given = new Set<Kept>();
  private readonly added = new Condition();

  constructor(
    private readonly verb: string,
    private readonly waiting: Waiting,
  ) {}

  /** `token` stands for a name that the broker's name does not spell out. */
  add(record: Kept, token?: string): void {
    this.kept.push({ record, token });
    this.added.notifyAll();
  }

  list(filter?: Filter): Kept[] {
    if (filter === undefined) return this.kept.map(({ record }) => record);
    const name = nameOf(filter);
    const wanted = toToken(name);
    return this.kept
      .filter(
        ({ record, token }) =>
          token === wanted || matchesSubject(name, record.name) || record.type === name,
      )
      .map(({ record }) => record);
  }

  async next(filter?: Filter, match?: (record: Kept) => boolean): Promise<Kept> {
    const { idle, interrupt, patience } = this.waiting;
    for (;;) {
      await idle();
      const found = this.list(filter).find((it) => !this.given.has(it) && (!match || match(it)));
      if (found) {
        this.given.add(found);
        return found;
      }
      const rang = await interrupt(ringsWithin(this.added, patience)).catch(
        async (error: unknown) => {
          await idle();
          throw error;
        },
      );
      if (!rang) throw this.missing(filter);
    }
  }

  private missing(filter: Filter): TimeoutError {
    const names = [...new Set(this.kept.map(({ record }) => quote(record.name)))];
    const where = filter === undefined ? "" : ` on ${quote(nameOf(filter))}`;
    const seen = names.length > 0 ? `There are records for ${names.slice(0, 10).join(", ")}. ` : "";
    return new TimeoutError(
      `Nothing more that matches was ${this.verb}${where}, and the bus is idle. ${seen}If it comes after a delay, advance the clock.`,
    );
  }
}

function nameOf(filter: NonNullable<Filter>): string {
  const given = filter as { name?: unknown; pattern?: unknown } | null;
  const name = typeof filter === "string" ? filter : (given?.pattern ?? given?.name);
  checkText(name, "A name");
  return name;
}
