import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import {
  defineEvent,
  defineTask,
  LeaseLostError,
  RemoteError,
  type Schema,
  ValidationError,
} from "@longship/bus-core";
import { durableName } from "@longship/bus-core/internal";
import { z } from "zod";
import { planned } from "../harness/planned.js";
import { AT_ONCE, counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";

const Order = z.object({ lines: z.array(z.object({ count: z.int().min(1) })) });
const render = defineTask("render", { input: Order, output: z.object({ pages: z.int() }) });
const GOOD = { lines: [{ count: 1 }] };
const BAD = { lines: [{ count: 1 }, { count: 0 }] };
const PATH = "lines[1].count";

export const definitions: Section = {
  title: "definitions",
  cases: {
    async "refuses invalid data at a push, and stores none of a batch that has some"(t) {
      const queue = (await t.bus()).queue(render);
      await assertRefused(() => queue.push(BAD), ValidationError, "render", PATH);
      await assertRefused(() => queue.call(BAD), ValidationError, PATH);
      await assertRefused(
        () => queue.pushMany([{ data: GOOD }, { data: BAD }]),
        ValidationError,
        PATH,
      );
      await assertRefused(
        () => queue.schedules.set("s", { every: "1h", data: BAD }),
        ValidationError,
        PATH,
      );
      assert.deepEqual(await queue.stats(), counts());
    },

    async "sends an invalid task to the dead letters at once, with the field's path"(t) {
      t.allow(ValidationError);
      const unchecked = (await t.bus()).queue("render");
      await unchecked.pushMany([{ id: "bad", data: BAD }, { data: GOOD }]);
      const queue = (await t.bus()).queue(render, { backoff: { initial: "1h" } });
      const ran: unknown[] = [];
      await queue.work(({ data }) => (ran.push(data), { pages: 1 }));
      await untilHolds(t, queue, { dead: 1 });
      const letter = await queue.deadLetters.get("bad");
      assert.deepEqual([letter?.reason, letter?.data, ran], ["invalid", BAD, [GOOD]]);
      assert.ok(letter?.error instanceof ValidationError && letter.error.message.includes(PATH));
    },

    async "gives a pull the next valid task"(t) {
      t.allow(ValidationError);
      const bus = await t.bus();
      await bus.queue("render").pushMany([{ data: BAD }, { data: GOOD }]);
      assert.deepEqual((await bus.queue(render).pull()).data, GOOD);
      await untilHolds(t, bus.queue(render), { active: 1, dead: 1 });
    },

    async "keeps the result of a task with an output schema, and checks it"(t) {
      t.allow(ValidationError);
      const queue = (await t.bus()).queue(render, { attempts: 2, backoff: AT_ONCE });
      await queue.work(({ data }) => ({ pages: data.lines.length / 2 }));
      const { id } = await queue.push({ lines: [{ count: 1 }, { count: 1 }] });
      assert.deepEqual(await queue.result(id), { pages: 1 });
      await assertRefused(() => queue.call(GOOD), RemoteError, "pages");
    },

    async "applies a schema's transform once, through a retry too"(t) {
      const doubled = z.number().transform((n) => n * 2);
      const task = defineTask("double", { input: doubled, output: doubled });
      const queue = (await t.bus()).queue(task);
      const { id } = await queue.push(1);
      await (await queue.pull()).nack();
      const second = await queue.pull();
      assert.equal(second.data, 2);
      await second.ack(5);
      assert.equal(await queue.result(id), 10);
    },

    async "takes any Standard Schema, an asynchronous one too, and keeps the order of pushes"(t) {
      const even: Schema<number> = {
        "~standard": {
          version: 1,
          vendor: "conformance",
          async validate(value) {
            await t.elapse(value === 0 ? 30 : 0);
            const valid = typeof value === "number" && value % 2 === 0;
            return valid ? { value } : { issues: [{ message: "odd" }] };
          },
        },
      };
      const queue = (await t.bus()).queue(defineTask("evens", { input: even }));
      await assertRefused(() => queue.push(1), ValidationError, "odd");
      await queue.pushMany([0, 2, 4].map((data) => ({ data })));
      const ran: number[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await t.untilEqual(() => ran, [0, 2, 4]);
    },

    async "checks a defined message when it is sent and when it arrives"(t) {
      t.allow(ValidationError);
      const placed = defineEvent(t.subject("placed"), Order);
      const bus = await t.bus();
      const got: unknown[] = [];
      await bus.subscribe(placed, ({ data }) => void got.push(data));
      await assertRefused(() => bus.publish(placed, BAD), ValidationError, PATH);
      await bus.publish(placed.name, BAD);
      await bus.publish(placed, GOOD);
      await t.untilEqual(() => got, [GOOD]);
      assert.deepEqual(
        t.errors.map(({ error }) => error.message.includes(PATH)),
        [true],
      );
    },

    async "checks a defined event when it is published and when it arrives"(t) {
      t.allow(ValidationError);
      const bus = await t.bus();
      const topic = bus.topic(defineEvent("placed", Order));
      await assertRefused(() => topic.publish(BAD), ValidationError, PATH);
      await bus.topic("placed").publish(BAD, { id: "bad" });
      await topic.publish(GOOD);
      const got: unknown[] = [];
      await topic.consume("billing", ({ data }) => void got.push(data));
      await t.untilEqual(() => got, [GOOD]);
      await untilHolds(t, topic.group("billing"), { dead: 1 });
      assert.equal((await topic.group("billing").deadLetters.get("bad"))?.reason, "invalid");
    },

    async "gives each attempt what the schema first made of the data, through a lost lease too"(t) {
      t.allow(LeaseLostError);
      let open = true;
      const inputs = {
        generated: z.object({ token: z.string().default(randomUUID) }),
        changed: z.object({ n: z.number().transform((n) => n + 1) }),
        unchanged: z.object({ n: z.number() }),
      };
      const bus = await t.bus();
      for (const [name, schema] of Object.entries<z.ZodType>(inputs)) {
        const task = defineTask(name, { input: schema.refine(() => open, "too late") });
        const queue = bus.queue(task, { backoff: AT_ONCE });
        open = true;
        await bus.queue(name).push({ n: 1 });
        const lost = name === "generated" && (await bus.queue(task, { lease: 300 }).pull());
        const first = await queue.pull();
        const data = structuredClone(first.data);
        if (lost) assert.deepEqual(data, lost.data);
        open = false;
        Object.assign(first.data as object, { touched: true });
        await first.fail(planned());
        const second = await queue.pull();
        await second.snooze(0);
        const third = await queue.pull();
        await third.ack();
        assert.deepEqual([second.data, third.data], [data, data]);
      }
      const { store } = await t.ports();
      assert.equal((await store.describe(durableName(t.namespace, "notes")))?.entries, 0);
    },
  },
};
