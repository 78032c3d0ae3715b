import { z } from "zod";
import { keepingUnknownFields, RecordFormat, unlessUnreadable } from "../codec/record.js";
import { toToken } from "../names.js";
import type { Entry } from "../ports.js";
import type { Space } from "../runtime/space.js";

const groupHead = z.object({
  name: z.string(),
  types: z.array(z.string()).optional(),
  /** Events up to here are in the group's queue, or done. */
  position: z.object({ revision: z.int(), time: z.number() }),
  /** Changes with each replay, so that replayed events are not taken for duplicates. */
  round: z.string().regex(/^[\w-]{1,40}$/),
  /** The member that copies events. Any other may take over. */
  pump: z.string().optional(),
  deleted: z.boolean().optional(),
});
export type GroupHead = z.output<typeof groupHead>;
const groupFormat = new RecordFormat("a topic's group", 1, keepingUnknownFields(groupHead));

export interface GroupState extends GroupHead {
  /** Of the record. */
  readonly revision: number;
}

/** The records of a topic's groups. Each is changed only by its revision. */
export class GroupRecords {
  private readonly prefix: string;

  constructor(
    private readonly control: Space,
    topicPrefix: string,
  ) {
    this.prefix = `${topicPrefix}group.`;
  }

  keyOf(name: string): string {
    return this.prefix + toToken(name);
  }

  async get(name: string): Promise<GroupState | undefined> {
    const entry = await this.control.last(this.keyOf(name));
    return entry && decodeGroup(entry);
  }

  /** A record that cannot be read is an error, unless there is somewhere to `report` it. */
  async list(report?: (error: Error) => void): Promise<GroupState[]> {
    const groups = new Map<string, GroupState>();
    for await (const entry of this.control.scan(this.prefix)) {
      const group = report
        ? unlessUnreadable(() => decodeGroup(entry), report)
        : decodeGroup(entry);
      if (group) groups.set(entry.key, group);
    }
    return [...groups.values()].filter((group) => !group.deleted);
  }

  /** Gives the new state, or nothing if the record has changed since `expect`. */
  async tryWrite(head: GroupHead, expect: number): Promise<GroupState | undefined> {
    const body = groupFormat.encode({ ...head, revision: undefined } as GroupHead);
    const revision = await this.control.append({
      key: this.keyOf(head.name),
      body,
      expect,
      replace: true,
    });
    return typeof revision === "number" ? { ...head, revision } : undefined;
  }

  /** Writes what `change` makes of the group, if anything. A deleted group counts as none. */
  async update(name: string, change: (group?: GroupHead) => Promise<GroupHead | undefined>) {
    for (;;) {
      const state = await this.get(name);
      const head = await change(state?.deleted ? undefined : state);
      if (!head || (await this.tryWrite(head, state?.revision ?? 0))) return;
    }
  }
}

export function decodeGroup({ body, revision }: Entry): GroupState {
  return { ...groupFormat.decode(body).head, revision };
}
