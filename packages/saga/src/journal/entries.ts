/**
 * The stored format of a run's journal. docs/journal.md has it as tables. There are two kinds of
 * entry:
 *
 * - A message comes from outside the run, and any process may append one.
 * - All others record the run's progress. Only its owner appends them: the worker that holds the
 *   lease on the wake that last claimed the run.
 */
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

/**
 * Where the reply to a remote step goes. The stored field `ticket` is a correlation id: the number
 * of the `opened` entry that the reply answers.
 */
export const returnAddress = z.object({ run: z.string(), uid: z.string(), ticket: z.int() });
const parent = returnAddress.extend({ saga: z.string(), version: z.string() });
export type Parent = z.output<typeof parent>;

const shape = <const Type extends string, Fields extends z.ZodRawShape>(
  type: Type,
  fields: Fields,
) => z.object({ type: z.literal(type), ...fields });

const messages = [
  /** Body: the input. `uid` tells this run from an earlier one that had the same id. */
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
  /** Discards an event: its run never started, or its data is invalid. */
  shape("expired", { id: z.string() }),
  /** With `parent`, the parent run is undoing this child. That reopens even a completed run. */
  shape("cancel", { reason: z.string().optional(), parent: parent.optional() }),
  /** `stuck` is the number of the `stuck` entry, so that a late copy cannot resume a later stop. */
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
  /**
   * A timer has fired. The run now treats `until` as past, even on a worker whose clock is slow.
   */
  shape("due", { until: z.number() }),
  /** Changes no state. Appending it proves that the writer had read the whole journal. */
  shape("checked", {}),
] as const;
export const runMessage = z.discriminatedUnion("type", messages);
export type RunMessage = z.output<typeof runMessage>;

const kind = z.enum(["step", "sleep", "waitFor", "call", "publish", "child", "pointOfNoReturn"]);
export type StepKind = z.output<typeof kind>;
/** `since` is when the attempt began. */
const step = { step: z.string(), kind, undo: z.boolean().optional(), since: z.number().optional() };

/**
 * Where a schema's output is stored. "as sent": it equals the input, so the source entry has it.
 * "here": it differs, and is this entry's body.
 */
const parsed = z.enum(["as sent", "here"]).optional();
export type ParsedLocation = z.output<typeof parsed>;
/** The cause is a mistake in the saga's code. */
const bug = z.boolean().optional();

const draft = z.discriminatedUnion("type", [
  ...messages,
  /**
   * A new `owner` takes the run. With `parsed` there is no new owner: it records the parsing of an
   * `unchecked` input.
   */
  shape("claimed", { parsed }),
  /**
   * The step has begun, and times out at `until`. A plain `saga.step` has this entry only if it is
   * aborted, and otherwise costs one write, its outcome.
   */
  shape("opened", { ...step, until: z.number().optional() }),
  /** Stored as `cut`: a crash may have interrupted the step, so it may have taken effect. */
  shape("cut", step),
  /**
   * An attempt failed, and the next is at `until`. Without `until`, the next waits for a `resume`.
   * `effect` is false if the attempt is known to have had none.
   */
  shape("retry", {
    ...step,
    failure,
    until: z.number().optional(),
    bug,
    effect: z.boolean().optional(),
  }),
  /** Body: the result, unless that is the body of the event or reply numbered `source`. */
  shape("done", { ...step, source: z.int().optional(), parsed }),
  /** The step has failed for good. With `effect` it may have taken effect, and so is undone. */
  shape("failed", { ...step, failure, effect: z.boolean(), bug }),
  /** Body: what `setState` gave. */
  shape("state", {}),
  /**
   * The function gets no outcome that is journaled after this. With a `failure`, undoing follows.
   */
  shape("closing", { failure: failure.optional() }),
  /** The owner releases the run until a timer at `until`, a reply, a cancel or one of `events`. */
  shape("suspended", { until: z.number().optional(), events: z.array(z.string()) }),
  /**
   * The run is parked until a `resume` or a cancel. With `mismatch`, the code cannot replay the
   * journal, and so cannot undo the run either.
   */
  shape("stuck", { failure, step: z.string().optional(), bug, mismatch: z.boolean().optional() }),
  /** Body: the output. */
  shape("ended", { failure: failure.optional() }),
  /** Replaces a journal that holds only expired events. Its number is -1. */
  shape("cleared", {}),
]);
/** An entry before `Journal.tryAppend` adds the common fields. */
export type EntryDraft = z.output<typeof draft>;

const commonFields = {
  /** Counts from 0. */
  n: z.int(),
  at: z.number(),
  /** The run's status after this entry, so `list` reads only the last. Absent before the start. */
  status: z.enum(STATUSES).optional(),
  /** A wake's id. From here on, the run belongs to the worker that has the lease on that wake. */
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
