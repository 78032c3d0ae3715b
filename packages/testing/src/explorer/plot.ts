/**
 * The faults that one run is to have, and those that it could have had. A fault is a text such as
 * "step charge: times out": a point that the run passes, and what happens there.
 */
export interface Opening {
  readonly fault: string;
  /** It is among the single faults, which are all tried. */
  readonly single: boolean;
}

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g;

export class Plot {
  /** Those since the latest fault, so that each combination is reached in one way only. */
  openings: Opening[] = [];
  /** They strike in their order. */
  readonly pending: string[];
  private readonly uuids = new Map<string, string>();

  constructor(readonly faults: readonly string[]) {
    this.pending = [...faults];
  }

  /** Says which of the things that could happen at a point does, if any. */
  at<Kind extends string>(point: string, kinds: readonly Kind[], single = true): Kind | undefined {
    const faultOf = (kind: Kind) => this.steady(`${point}: ${kind}`);
    const struck = kinds.find((kind) => faultOf(kind) === this.pending[0]);
    if (struck) {
      this.pending.shift();
      this.openings = [];
    } else this.openings.push(...kinds.map((kind) => ({ fault: faultOf(kind), single })));
    return struck;
  }

  /** A name made with `saga.uuid()` differs between runs, so ids are numbered as they appear. */
  private steady(fault: string): string {
    return fault.replace(UUID, (uuid) => {
      const alias = this.uuids.get(uuid) ?? `<id ${this.uuids.size + 1}>`;
      this.uuids.set(uuid, alias);
      return alias;
    });
  }
}
