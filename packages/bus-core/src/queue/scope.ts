import type { Codec } from "../codec/codec.js";
import type { Schema } from "../definitions.js";
import { quote } from "../names.js";
import type { ErrorContext } from "../runtime/events.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Space, SpaceOptions } from "../runtime/space.js";
import type { QueueSettings } from "./options.js";

/** How long a deduplication record is kept. */
export const DEDUPE_RECORD_AGE = 3_600_000;

/** Whose queue it is. That decides its name on the broker, and the context of its errors. */
export interface QueueOwner extends Pick<ErrorContext, "source" | "name" | "group"> {
  /** For an owner that has one queue for each of its versions. */
  readonly version?: string | undefined;
}

export interface QueueSchemas {
  /** What checks the data of a task, or of an event of the given type. */
  readonly input?: (type: string | undefined) => Schema | undefined;
  readonly output?: Schema | undefined;
  /** The codecs of the definition, likewise. */
  readonly codec?: (type: string | undefined) => Codec | undefined;
  readonly outputCodec?: Codec | undefined;
}

/** What all parts of one queue know: its names and its settings. */
export class QueueScope {
  /** The queue's name on the broker. */
  readonly name: string;
  /** Its name in an error message. */
  readonly label: string;
  /** What middleware is told that it holds. */
  readonly kind: "task" | "event";

  constructor(
    readonly runtime: Runtime,
    readonly owner: QueueOwner,
    readonly settings: QueueSettings,
    readonly schemas: QueueSchemas = {},
  ) {
    const { source, name, group } = owner;
    this.name = this.nameOf("");
    this.kind = group === undefined ? "task" : "event";
    this.label = `${group === undefined ? "" : `group ${quote(group)} of `}${source} ${quote(name)}`;
  }

  /** A space of this queue's own, which exists only once it is written to. */
  space(part: string, options?: SpaceOptions): Space {
    return this.runtime.space(this.nameOf(`-${part}`), this.owner, options);
  }

  /** A space that all queues share. Each key in it starts with a queue's name and a dot. */
  sharedSpace(name: string, options?: SpaceOptions): Space {
    return this.runtime.space(this.runtime.nameOf(name), this.owner, options);
  }

  /**
   * The shared space for records by which a second copy of a task is recognised. A broker's own
   * deduplication is not enough for that: its window is short, and a restart may clear it. The space's
   * stored name is "traces".
   */
  dedupeRecords(): Space {
    return this.sharedSpace("traces", { defaults: { maxAge: DEDUPE_RECORD_AGE } });
  }

  report(error: unknown, id?: string): void {
    this.runtime.report(error, { ...this.owner, id });
  }

  private nameOf(part: string): string {
    const { source, name, group, version } = this.owner;
    if (group !== undefined) return this.runtime.nameOf(`group${part}`, name, group);
    return this.runtime.nameOf(source + part, name, ...(version === undefined ? [] : [version]));
  }
}
