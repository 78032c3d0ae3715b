import { FormatError, NotFoundError, objectOffload, PayloadTooLargeError } from "longship";
import { expect } from "vitest";
import { EMPTY, eventually, listOf, QUICK, until } from "./scene.js";

export const failing = {
  async "sets a poison row aside after its attempts, holds only its key, and replays it in its place"(
    t,
  ) {
    const { bus, outbox } = await t.outbox({ largePayloads: objectOffload() });
    const large = "x".repeat(1.1 * 2 ** 20);
    await t.commit(async (client) => {
      await outbox.push(client, "mail", large, { id: "poison", key: "a", headers: { h: "1" } });
      await outbox.push(client, "mail", 1, { id: "behind", key: "a" });
      await outbox.push(client, "other", 1, { key: "a" });
    });
    const { tasks } = await t.collect(bus, "mail");
    const unable = await (
      await t.outbox()
    ).outbox.relay({ attempts: 2, backoff: QUICK, pollInterval: "1d" });
    await eventually(() => outbox.stats()).toMatchObject({ waiting: 1, retrying: 0, setAside: 1 });
    await t.commit((client) => outbox.push(client, "mail", 2, { id: "free", key: "b" }));
    await eventually(() => tasks.map(({ id }) => id)).toEqual(["free"]);
    await unable.close();
    expect(unable.stats()).toEqual({ sent: 2, duplicates: 0, failures: 2, setAside: 1 });
    expect(t.errors).toMatchObject(Array(2).fill({ source: "outbox", id: "poison" }));

    const [row, ...others] = await listOf(outbox.setAside.list());
    expect(others).toEqual([]);
    expect(row).toMatchObject({ attempts: 2, error: expect.any(PayloadTooLargeError) });
    const message = { kind: "task", name: "mail", id: "poison", key: "a", headers: { h: "1" } };
    expect(row.message).toEqual({ ...message, data: large });
    await outbox.relay({ pollInterval: "1d" });
    await outbox.setAside.replay(row.cursor);
    await eventually(() => tasks.map(({ id }) => id)).toEqual(["free", "poison", "behind"]);
    await expect(outbox.setAside.replay(row.cursor)).rejects.toThrow(NotFoundError);
  },

  async "keeps damaged and newer rows aside at once, until they are discarded or replayed"(t) {
    const { bus, outbox } = await t.outbox();
    await t.commit(async (client) => {
      for (const key of ["a", "b", "a", "b"]) await outbox.push(client, "mail", key, { key });
    });
    const [a, b, waiting] = await t.sql(
      "SELECT * FROM longship.outbox WHERE namespace = $1 ORDER BY position",
    );
    const write = ({ position }, record) =>
      t.sql(
        "UPDATE longship.outbox SET record = $3 WHERE namespace = $1 AND position = $2",
        position,
        record,
      );
    const newer = Buffer.from(b.record.toString().replace('"v":1', '"v":2'));
    await write(a, Buffer.of(0, 1));
    await write(b, newer);
    await outbox.relay({ pollInterval: "1d" });
    await eventually(() => outbox.stats()).toMatchObject({ waiting: 2, setAside: 2 });

    const { setAside } = outbox;
    const first = await listOf(setAside.list({ limit: 1 }));
    expect(first).toMatchObject([
      { attempts: 1, message: undefined, error: expect.any(FormatError) },
    ]);
    const [second] = await listOf(setAside.list({ after: first[0].cursor }));
    expect(second.record).toEqual(newer);
    expect(second.error.message).toMatch(/version 2.*Upgrade/);
    expect(await setAside.delete(waiting.position)).toBe(false);
    await expect(setAside.replay(undefined)).rejects.toThrow(/cursor/);

    const { data } = await t.collect(bus, "mail");
    expect(await setAside.delete(first[0].cursor)).toBe(true);
    await eventually(data).toEqual(["a"]);
    await write(b, b.record);
    expect(await setAside.replayAll()).toBe(1);
    await eventually(data).toEqual(["a", "b", "b"]);
  },

  async "waits out a full queue without spending an attempt, and keeps the order"(t) {
    const { bus, outbox } = await t.outbox();
    await t.commit(async (client) => {
      for (const n of [1, 2, 3]) await outbox.push(client, "mail", n, { key: "k", maxLength: 1 });
    });
    const relay = await outbox.relay({ attempts: 1, backoff: QUICK, pollInterval: "1d" });
    await until(() => relay.stats().failures >= 3);
    expect(await outbox.stats()).toMatchObject({ waiting: 2, retrying: 1, setAside: 0 });
    expect(t.errors[0].error.code).toBe("QUEUE_FULL");
    await eventually((await t.collect(bus, "mail")).data).toEqual([1, 2, 3]);
    await eventually(() => outbox.stats()).toEqual(EMPTY);
  },

  async "waits longer after each failure"(t) {
    const { outbox } = await t.outbox();
    await t.commit((client) => outbox.start(client, "unserved", 1));
    const relay = await outbox.relay({
      backoff: { initial: 10, factor: 1e6, max: "1d", jitter: 0 },
    });
    const wait = `SELECT failures, round(extract(epoch FROM due - now()) / 3600, 1)::text AS hours
      FROM longship.outbox WHERE namespace = $1`;
    await eventually(() => t.sql(wait)).toEqual([{ failures: 2, hours: "2.8" }]);
    expect(relay.stats().failures).toBe(2);
  },
};
