import type { Codec } from "../codec/codec.js";
import type { Schema } from "../definitions.js";
import { quote } from "../names.js";
import type { ErrorContext } from "../runtime/events.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Space, SpaceOptions } from "../runtime/space.js";
import type { QueueSettings } from "./options.js";

/** Whose tasks a queue holds: a user's, a topic's group's, or a saga's. */
interface QueueOwner extends Pick<ErrorContext, "name" | "group"> {
  readonly source: "queue" | "topic" | "saga";
  /** Each version of a saga has a queue of its own. */
  readonly version?: string | undefined;
}

export interface QueueSchemas {
  /** What checks the data of a task, or of an event of the given type. */
  readonly input?: (type: string | undefined) => Schema | undefined;
  readonly output?: Schema | undefined;
  /** The codecs of the definition, likewise. */
  readonly codec?: (type: string | undefined) => Codec | undefined;
  readonly outputCodec?: Codec | undefined;
  /** The handler gets no data, and reads the stored task itself. */
  readonly raw?: boolean | undefined;
}

/** What all parts of one queue know: its names and its settings. */
export class QueueScope {
  /** The queue's name on the broker. */
  readonly name: string;
  /** Its name in an error message. */
  readonly label: string;

  constructor(
    readonly runtime: Runtime,
    readonly context: QueueOwner,
    readonly settings: QueueSettings,
    readonly schemas: QueueSchemas,
  ) {
    const { source, name, group } = context;
    this.name = this.nameOf("");
    this.label = `${group === undefined ? "" : `group ${quote(group)} of `}${source} ${quote(name)}`;
  }

  /** A space of this queue's own, which exists only once it is written to. */
  space(part: string, options?: SpaceOptions): Space {
    return this.runtime.space(this.nameOf(`-${part}`), this.context, options);
  }

  report(error: unknown, id?: string): void {
    this.runtime.report(error, { ...this.context, id });
  }

  private nameOf(part: string): string {
    const { source, name, group, version } = this.context;
    if (group !== undefined) return this.runtime.nameOf(`group${part}`, name, group);
    return this.runtime.nameOf(source + part, name, ...(version === undefined ? [] : [version]));
  }
}
