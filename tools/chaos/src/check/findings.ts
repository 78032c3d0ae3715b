import { LEASE } from "../app.js";
import { FROZEN } from "../faults.js";
import { type Act, type Entry, only } from "../ledger.js";

/** A worker that is stopped just before a handler's first line runs that line this soon after. */
const WAKING = 100;

export class Findings {
  readonly violations: string[] = [];
  readonly counts: Record<string, number> = {};
  private readonly stops: { worker: string; from: number; to: number }[];
  private readonly crashes: number[];

  constructor(entries: readonly Entry[]) {
    const begun = new Map(only(entries, "fault").map(({ fault, at }) => [fault, at]));
    this.crashes = only(entries, "healed")
      .filter(({ kind, target }) => target === "broker" && kind.endsWith("killed"))
      .map(({ at }) => at);
    this.stops = only(entries, "healed")
      .filter(({ kind }) => kind === FROZEN)
      .map(({ fault, target, at }) => ({ worker: target, from: begun.get(fault) ?? at, to: at }))
      .concat(
        only(entries, "stalled").map(({ by, since, at }) => ({ worker: by, from: since, to: at })),
      );
  }

  count(what: string, more = 1): void {
    this.counts[what] = (this.counts[what] ?? 0) + more;
  }

  violate(what: string): void {
    this.violations.push(what);
  }

  /** A broker that is killed can forget a lease, so for a while two workers may hold one. */
  mayShareLease({ since }: Act): boolean {
    return this.crashes.some((at) => since >= at - LEASE && since <= at + LEASE);
  }

  /**
   * An act that came after its time. Nothing can stop a handler that is under way, so it is only
   * counted if its signal had told of a lost lease, or its worker stood still in the middle of it.
   */
  outOfTurn(act: Act & { by: string; at: number }, what: string): void {
    const stopped = this.stops.some(
      ({ worker, from, to }) => worker === act.by && act.since <= to + WAKING && act.at >= from,
    );
    if (act.lapsed || stopped) this.count("late effects");
    else this.violate(`${what}, on ${act.by} at ${act.at}`);
  }
}
