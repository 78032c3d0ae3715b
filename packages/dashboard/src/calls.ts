/** Each call of the protocol: the fields that it takes, and what answers it. */
import { type MessageBus, NotFoundError } from "@longship/bus-core";
import { z } from "zod";
import { Buckets } from "./data/buckets.js";
import { groupLetters, replayLetters, showLetter } from "./data/dead-letters.js";
import { Memo } from "./data/memo.js";
import { Queues } from "./data/queues.js";
import { Sagas, STATUSES } from "./data/sagas.js";
import { parse } from "./options.js";
import type { Acts, Reads } from "./protocol.js";

type Table<Calls extends Record<keyof Calls, { answer: unknown }>> = {
  [Name in keyof Calls]: (given: unknown) => Promise<Calls[Name]["answer"]>;
};

const text = z.string().min(1).max(1024);
const after = text.optional();
const ids = z.array(text).max(100);
const run = { saga: text, id: text };
const queue = { name: text, group: text.optional() };

function call<Shape extends z.ZodRawShape, Answer>(
  shape: Shape,
  answer: (given: z.output<z.ZodObject<Shape>>) => Promise<Answer>,
) {
  const schema = z.object(shape);
  return (given: unknown) => answer(parse(schema, given, "request"));
}

export function callsOn(bus: MessageBus) {
  const memo = new Memo();
  const sagas = new Sagas(bus, memo);
  const queues = new Queues(bus, memo);
  const buckets = new Buckets(bus, memo);

  const reads: Table<Omit<Reads, "session">> = {
    sagas: () => sagas.all(),
    runs: call({ saga: text, status: z.enum(STATUSES), after }, (it) => sagas.page(it)),
    find: call({ id: text }, ({ id }) => sagas.find(id)),
    run: call({ ...run, from: z.coerce.number().int().min(0).optional() }, (it) => sagas.show(it)),
    input: call(run, (it) => sagas.input(it)),
    output: call(run, (it) => sagas.output(it)),
    queues: () => queues.all(),
    queue: call(queue, (it) => queues.show(it)),
    deadLetters: call({ ...queue, after }, (it) =>
      memo.get(["dead", it], async () => groupLetters(await queues.open(it), it.after)),
    ),
    deadLetter: call({ ...queue, id: text }, async (it) =>
      showLetter(await queues.open(it), it.id),
    ),
    schedules: () => queues.schedules(),
    buckets: () => buckets.all(),
    objects: call({ bucket: text, prefix: text.optional(), after }, (it) => buckets.page(it)),
    object: call({ bucket: text, name: text }, (it) => buckets.show(it)),
  };

  const acts: Table<Acts> = {
    resumeRuns: call({ saga: text, ids }, ({ saga, ids }) => sagas.resume(saga, ids)),
    cancelRun: call({ ...run, reason: text.optional() }, async (it) =>
      (await sagas.run(it)).cancel({ reason: it.reason }),
    ),
    signalRun: call({ ...run, event: text, data: z.unknown().optional(), once: text }, async (it) =>
      (await sagas.run(it)).signal(it.event, it.data, { id: it.once }),
    ),
    setPaused: call({ ...queue, paused: z.boolean() }, async (it) => {
      await (await queues.open(it))[it.paused ? "pause" : "resume"]();
      return null;
    }),
    replay: call({ ...queue, ids }, async (it) => replayLetters(await queues.open(it), it.ids)),
  };

  return {
    read: (name: string, given: unknown) => pick(reads, name)(given),
    act: (name: string, given: unknown) => pick(acts, name)(given).finally(() => memo.clear()),
  };
}

function pick(table: Record<string, (given: unknown) => Promise<unknown>>, name: string) {
  const found = Object.hasOwn(table, name) && table[name];
  if (found) return found;
  throw new NotFoundError(
    "The server has no such call. It may have been upgraded: reload the page.",
  );
}
