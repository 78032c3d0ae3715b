/** A run's journal as it is stored. Anyone may append a letter; only the run's owner appends the rest. */
import {
  failure,
  metadataFields,
  type Payload,
  payloadForm,
  RecordFormat,
} from "@longship/bus-core/internal";
import { z } from "zod";

export const STATUSES = [
  "stuck",
  "compensating",
  "running",
  "waiting",
  "compensated",
  "completed",
] as const;

/** Past this many entries a run takes no more steps or events. Its undos still run. */
export const MAX_JOURNAL_ENTRIES = 25_000;

/** Where the outcome of a remote step goes. `ticket` is the number of the step's `opened` entry. */
export const returnAddress = z.object({ run: z.string(), uid: z.string(), ticket: z.int() });
const parent = returnAddress.extend({ saga: z.string(), version: z.string() });
export type Parent = z.output<typeof parent>;

const shape = <const Type extends string, Fields extends z.ZodRawShape>(
  type: Type,
  fields: Fields,
) => z.object({ type: z.literal(type), ...fields });

const messages = [
  /** Body: the input. `uid` tells this run from any that had its id before. */
  shape("started", {
    uid: z.uuid(),
    version: z.string(),
    deadline: z.number().optional(),
    parent: parent.optional(),
    /** The sender had no definition, so the input is as it was sent, for the worker to parse. */
    unchecked: z.boolean().optional(),
    ...metadataFields,
  }),
  /** Body: the event's data. */
  shape("event", { name: z.string(), id: z.string(), sent: z.number() }),
  /** An event is given up: its run never started, or its data is invalid. */
  shape("expired", { id: z.string() }),
  /** With a `parent` it is the parent's undo, which reaches a completed run too. */
  shape("cancel", { reason: z.string().optional(), parent: parent.optional() }),
  shape("resume", { stuck: z.int() }),
  /** Body: the output of a task or child run. `effect` is false if it is known to have had none. */
  shape("reply", {
    uid: z.string(),
    ticket: z.int(),
    sent: z.number(),
    failure: failure.optional(),
    permanent: z.boolean().optional(),
    effect: z.boolean(),
    /** The task's worker could not read or check its data, or check or store its output. */
    invalid: z.boolean().optional(),
  }),
  /** A timer has fired, so this time has come, whatever a worker's clock says. */
  shape("due", { until: z.number() }),
  /** Means nothing. That it could be appended shows that its writer had read the whole journal. */
  shape("checked", {}),
] as const;
export const runMessage = z.discriminatedUnion("type", messages);
export type RunMessage = z.output<typeof runMessage>;

const kind = z.enum(["step", "sleep", "waitFor", "call", "publish", "child", "pointOfNoReturn"]);
export type StepKind = z.output<typeof kind>;
/** `since` is when the attempt began. */
const step = { step: z.string(), kind, undo: z.boolean().optional(), since: z.number().optional() };

/** Where to find what a schema made of a value: in the entry that has it as sent, or in this one. */
const parsed = z.enum(["as sent", "here"]).optional();
export type ParsedLocation = z.output<typeof parsed>;
/** The cause is a mistake in the saga's code. */
const bug = z.boolean().optional();

const draft = z.discriminatedUnion("type", [
  ...messages,
  /** With `parsed` it is about an `unchecked` input, and names no owner. */
  shape("claimed", { parsed }),
  /** The step has begun. Written only where that must be known before its outcome. */
  shape("opened", { ...step, until: z.number().optional() }),
  /** A crash may have cut the step off. */
  shape("cut", step),
  /** An attempt failed. Without `until`, there is no other before the run is resumed. `effect` is false if it had none. */
  shape("retry", {
    ...step,
    failure,
    until: z.number().optional(),
    bug,
    effect: z.boolean().optional(),
  }),
  /** Body: the result, unless that is the body of the event or reply numbered `source`. */
  shape("done", { ...step, source: z.int().optional(), parsed }),
  shape("failed", { ...step, failure, effect: z.boolean(), bug }),
  /** Body: what `setState` gave. */
  shape("state", {}),
  /** The function is over, and hears of no later outcome. With a `failure`, undoing follows. */
  shape("closing", { failure: failure.optional() }),
  shape("suspended", { until: z.number().optional(), events: z.array(z.string()) }),
  /** With `mismatch`, the code cannot replay the journal, and so cannot undo the run either. */
  shape("stuck", { failure, step: z.string().optional(), bug, mismatch: z.boolean().optional() }),
  /** Body: the output. */
  shape("ended", { failure: failure.optional() }),
  /** Replaces a journal that holds only expired events. Its number is -1. */
  shape("cleared", {}),
]);
export type EntryDraft = z.output<typeof draft>;

const commonFields = {
  /** Counts from 0. */
  n: z.int(),
  at: z.number(),
  /** The run's, after this entry, so that its last entry tells it. Absent before the start. */
  status: z.enum(STATUSES).optional(),
  /** From here on the run belongs to whoever has the lease on this wake. */
  owner: z.string().optional(),
  form: payloadForm.optional(),
};
const [first, ...rest] = draft.options;
const head = z.discriminatedUnion("type", [
  first.extend(commonFields),
  ...rest.map((option) => option.extend(commonFields)),
]);

export const entryFormat = new RecordFormat("a journal", 1, head);

export type Entry<Type extends EntryDraft["type"] = EntryDraft["type"]> = Extract<
  EntryDraft,
  { type: Type }
> &
  z.output<z.ZodObject<typeof commonFields>> &
  Payload;

export function decodeEntry(bytes: Uint8Array, what: string): Entry {
  const record = entryFormat.decode(bytes, what);
  return Object.assign(record.head, { body: record.body });
}

const MESSAGE_TYPES = new Set<string>(messages.map((option) => option.shape.type.value));

export function isMessage({ type }: EntryDraft): boolean {
  return MESSAGE_TYPES.has(type);
}
