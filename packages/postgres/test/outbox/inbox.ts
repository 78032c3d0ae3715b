import { ClosedError, defineTask } from "longship";
import { expect } from "vitest";
import { z } from "zod";
import { eventually, gate, listOf, QUICK, until } from "./scene.js";

const RETRY = { backoff: QUICK };

/** Two deliveries of one task, both still leased. */
async function twoDeliveries(bus) {
  const queue = bus.queue("mail", { retention: { ids: 100 } });
  await queue.push(1, { id: "same\0'" });
  await until(async () => !(await queue.push(1, { id: "same\0'" })).duplicate);
  return [await queue.pull(), await queue.pull()];
}

/** The first delivery is inside its handler, and the second waits for it in the database. */
async function race(t, endFirst) {
  const pool = t.newPool({ application_name: t.namespace });
  const { bus, inbox } = await t.inbox({}, { pool });
  const [a, b] = await twoDeliveries(bus);
  const [begun, finish] = [gate(), gate()];
  const first = inbox.once(a, async (client) => {
    await t.effect(client, "first");
    begun.open();
    return finish.then(endFirst);
  });
  await begun;
  const second = inbox.once(b, (client) => t.effect(client, "second").then(() => "second"));
  const waiting =
    "SELECT FROM pg_stat_activity WHERE application_name = $1 AND wait_event_type = 'Lock'";
  await eventually(() => t.sql(waiting)).toHaveLength(1);
  finish.open();
  return Promise.all([first.catch(({ message }) => message), second]);
}

export const inbox = {
  async "skips a redelivery, and gives the first output as the result"(t) {
    const { bus, inbox } = await t.inbox();
    const queue = bus.queue(defineTask("charge", { output: z.date() }), RETRY);
    await queue.work(async (task) => {
      const output = await inbox.once(task, async (client) => {
        await t.effect(client, "charged");
        return new Date(task.attempt);
      });
      if (task.attempt === 1) throw new Error("lost before the ack");
      return output;
    });
    expect(await queue.call(1)).toEqual(new Date(1));
    expect(await t.effects()).toEqual(["charged"]);
  },

  async "makes a concurrent delivery wait, and skips it when the first commits"(t) {
    expect(await race(t, () => "first")).toEqual(["first", "first"]);
    expect(await t.effects()).toEqual(["first"]);
  },

  async "runs a concurrent delivery when the first rolls back"(t) {
    expect(await race(t, () => Promise.reject(new Error("failed")))).toEqual(["failed", "second"]);
    expect(await t.effects()).toEqual(["second"]);
  },

  async "keeps each queue's and group's records apart, also through a replay"(t) {
    const { bus, inbox } = await t.inbox();
    let handled = 0;
    const handler = (name) => async (task) => {
      await inbox.once(task, (client) => t.effect(client, name));
      handled++;
    };
    const topic = bus.topic("a");
    for (const name of ["a", "b"]) {
      await bus.queue(name).work(handler(`queue ${name}`));
      await bus.queue(name).push(1, { id: "7" });
      await topic.consume(name, handler(`group ${name}`));
    }
    await topic.publish(1, { id: "7" });
    await eventually(() => handled).toBe(4);
    await topic.group("a").replay();
    await eventually(() => handled).toBe(5);
    expect((await t.effects()).sort()).toEqual(["group a", "group b", "queue a", "queue b"]);
  },

  async "rolls back an attempt that throws, hides a failed statement, is put back or hangs"(t) {
    const { bus, inbox } = await t.inbox();
    const endings = {
      throws: () => Promise.reject(new Error("no")),
      hides: (_, client) => client.query("SELECT 1 / 0").catch(() => undefined),
      nacks: (task) => task.nack(),
      snoozes: (task) => task.snooze(1),
      hangs: () => gate(),
      acks: (task) => task.ack(),
    };
    const queue = bus.queue("mail", { ...RETRY, attempts: Infinity });
    const tried = new Set();
    await queue.work(
      (task) =>
        inbox.once(task, async (client) => {
          const again = tried.has(task.data);
          tried.add(task.data);
          await t.effect(client, again ? `${task.data}, again` : task.data);
          if (!again) await endings[task.data](task, client);
        }),
      { concurrency: 6 },
    );
    for (const name in endings) await queue.push(name, name === "hangs" ? { timeout: "1s" } : {});
    const again = ["hangs", "hides", "nacks", "snoozes", "throws"].map((name) => `${name}, again`);
    await eventually(async () => (await t.effects()).sort()).toEqual(["acks", ...again]);
    expect(t.errors.map(({ error }) => error.message).join()).toContain("a statement failed");
  },

  async "commits nothing for an output that its schema refuses, and runs the replayed dead letter"(
    t,
  ) {
    const { bus, inbox } = await t.inbox();
    const queue = bus.queue(defineTask("charge", { output: z.int() }));
    let output = "bad";
    await queue.work((task) =>
      inbox.once(task, (client) => t.effect(client, output).then(() => output)),
    );
    const { id } = await queue.push(1);
    await eventually(() => listOf(queue.deadLetters.list())).toMatchObject([
      { reason: "permanent" },
    ]);
    output = 7;
    await queue.deadLetters.replay(id);
    await eventually(() => t.effects()).toEqual(["7"]);
  },

  async "commits what a handler adds to the outbox with its record"(t) {
    const { bus, inbox } = await t.inbox();
    const { outbox } = await t.outbox();
    for (const task of await twoDeliveries(bus)) {
      await inbox.once(task, (client) => outbox.publish(client, "orders", 1));
    }
    expect((await outbox.stats()).waiting).toBe(1);
  },

  async "clears a record after its own retention, and no other"(t) {
    const { bus, inbox: brief } = await t.inbox({}, { retention: { ids: 100 } });
    const { inbox: lasting } = await t.inbox();
    const queue = bus.queue("mail");
    for (const [id, inbox] of Object.entries({ lasting, brief })) {
      await queue.push(1, { id });
      await inbox.once(await queue.pull(), () => undefined);
    }
    const records = "SELECT id FROM longship.inbox WHERE strpos(consumer, $1) > 0";
    await eventually(() => t.sql(records)).toEqual([{ id: "lasting" }]);
  },

  async "refuses a copy of a task, a second call for one delivery, and work after closing"(t) {
    const { bus, inbox } = await t.inbox();
    const [a, b] = await twoDeliveries(bus);
    await expect(inbox.once({ ...a }, () => 1)).rejects.toThrow(/very task/);
    await expect(inbox.once(a, () => Promise.reject(new Error("retry")))).rejects.toThrow("retry");
    expect(await inbox.once(a, () => 1)).toBe(1);
    await expect(inbox.once(a, () => 2)).rejects.toThrow(/twice/);
    await inbox.close();
    await expect(inbox.once(b, () => 3)).rejects.toThrow(ClosedError);
    await expect(t.inbox({}, { retention: { ids: "soon" } })).rejects.toThrow(/retention/);
  },
};
