import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { defineEvent, defineTask, TimeoutError } from "@longship/bus-core";
import { correlate, openSaga } from "@longship/saga";
import { z } from "zod";
import type { Section } from "../harness/section.js";
import { aborted } from "../harness/waits.js";
import { causeOf, serve, untilStatus } from "./harness.js";

const Stamped = z.object({ token: z.string().default(randomUUID) });

export const sagaValues: Section = {
  title: "a saga's values and times",
  cases: {
    async "keeps what a schema made of an input, event or output, however the run started"(t) {
      let open = true;
      const Strict = Stamped.refine(() => open, "too late");
      const [placed, paid] = [defineEvent("placed", Strict), defineEvent("paid", Strict)];
      const quote = defineTask("quote", { output: Strict });
      const seen = new Map<string, Set<string>>();
      const { bus, runs } = await serve(t, {
        input: Strict,
        startedBy: correlate(placed, ({ token }) => token),
        async run(saga, input) {
          const values = [
            input,
            await saga.waitFor("one", paid),
            await saga.waitFor("either", [paid, "refused"]),
            await saga.call("quote", quote, undefined),
          ];
          seen.set(saga.id, (seen.get(saga.id) ?? new Set<string>()).add(JSON.stringify(values)));
          await saga.waitFor("replay", "go");
          return input.token;
        },
      });
      await bus.queue("quote").work(() => ({}));
      await runs.start({}, { id: "by definition" });
      await openSaga(bus, "flow").start({}, { id: "by name" });
      await bus.topic(placed).publish({});
      const ids = new Set<string>();
      await t.until(async () => {
        for await (const { id } of runs.list({ status: "waiting" })) ids.add(id);
        return ids.size === 3;
      });
      for (const id of [...ids, ...ids]) await runs.get(id).signal(paid, {});
      await t.until(() => seen.size === 3);
      for (const id of ids) await untilStatus(t, runs.get(id), "waiting");
      open = false;
      for (const id of ids) {
        await runs.get(id).signal("go");
        const token = await runs.get(id).result();
        assert.equal(seen.get(id)?.size, 1);
        if (!id.startsWith("by ")) assert.equal(token, id);
      }
    },

    async "asks a schema again for a value that cannot be journaled"(t) {
      const linked = defineEvent(
        "linked",
        z.string().transform((text) => new URL(text)),
      );
      const { runs } = await serve(t, {
        async run(saga) {
          const url = await saga.waitFor("link", linked);
          await saga.sleep("replay", 100);
          return url.pathname;
        },
      });
      const run = await runs.start();
      await run.signal(linked, "https://example.com/oar");
      assert.equal(await run.result(), "/oar");
    },

    async "sleeps until a Date, and not at all for a time that has passed"(t) {
      const { runs } = await serve(t, {
        async run(saga, until: Date) {
          await saga.sleep("negative", -5000);
          await saga.sleep("text", "-2h");
          await saga.sleep("past", new Date(0));
          await saga.sleep("future", until);
          return saga.now();
        },
      });
      const until = new Date(Date.now() + 700);
      assert.ok((await (await runs.start(until)).result()) >= until);
    },

    async "times out at once for a timeout or deadline that has passed, and still undoes"(t) {
      t.allow(TimeoutError);
      let undone = false;
      const { runs } = await serve(t, {
        grace: 100,
        async run(saga) {
          const undo = () => t.elapse(20).then(() => (undone = true));
          const waits = await Promise.allSettled([
            saga.waitFor("event", "never", { timeout: -1 }),
            saga.call("task", "nobody", 0, { timeout: saga.now() }),
            saga.step("step", {
              do: ({ signal }) => aborted(signal),
              undo,
              timeout: -1,
              attempts: 1,
            }),
          ]);
          return waits.map((it) => it.status === "rejected" && it.reason instanceof TimeoutError);
        },
      });
      assert.deepEqual([await (await runs.start()).result(), undone], [[true, true, true], true]);
      const late = await runs.start(undefined, { deadline: new Date(0) });
      assert.ok((await causeOf(late)) instanceof TimeoutError);
    },

    async 'lets a wait stand that is in the journal as "1M"'(t) {
      let timeout = "1m";
      const { runs } = await serve(t, { run: (saga) => saga.waitFor("a", "go", { timeout }) });
      const run = await runs.start();
      await untilStatus(t, run, "waiting");
      timeout = "1M";
      await run.signal("go", 7);
      assert.equal(await run.result(), 7);
    },
  },
};
