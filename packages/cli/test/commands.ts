/** Each command does its job, on each broker. */
import { randomBytes } from "node:crypto";
import { redisAvailable } from "@longship/servers";
import { openBucket, PermanentError } from "longship";
import { describe, expect, test } from "vitest";
import { hasNats, nats, onBroker, redis } from "./brokers.js";
import { drain, kill, serveCheckout, until, untilStatus } from "./scene.js";

const hasRedis = await redisAvailable();

export function commandCases(command) {
  const { file } = command;

  describe.each([
    ["NATS", nats, hasNats],
    ["Redis", redis, hasRedis],
  ])("on %s", (_, broker, available) => {
    describe.runIf(available).concurrent("the command", () => {
      const enter = onBroker(command, broker);

      test("finds a stuck run, shows why, and sets it going again", async (t) => {
        const { bus, ok, json } = await enter(t);
        const { runs, bank } = await serveCheckout(bus);
        const run = await runs.start({ country: "AQ" }, { id: "A 7" });
        await (await runs.start({ country: "SE" }, { id: "B" })).result();
        await untilStatus(run, "stuck");
        expect(await ok("saga", "list")).toMatch(
          /A 7 +stuck .* undo charge +the bank is down\n.*B +completed/,
        );
        const shown = await ok("saga", "show", "checkout", "A 7");
        expect(shown).toMatch(
          /reserve +completed.*\ncharge +completed.*\nship +failed.*\n.*no ship sails there\nundo charge +failed +2 .*\n.*the bank is down \(2 times\)/,
        );
        expect(shown).toContain("longship saga resume checkout 'A 7'");
        bank.up = true;
        expect(await json("saga", "resume", "checkout", "--all")).toEqual([
          { saga: "checkout", resumed: 1 },
        ]);
        await untilStatus(run, "compensated");
      });

      test("says what a run waits for when it is sent another event", async (t) => {
        const { bus, run } = await enter(t);
        const { runs, bank } = await serveCheckout(bus);
        bank.up = true;
        const waiting = await runs.start({ country: "NO" }, { id: "A" });
        await until(async () => (await waiting.describe()).awaits.length > 0);
        expect(await run(["saga", "signal", "checkout", "A", "aproved"])).toMatchObject({
          code: 0,
          stderr: expect.stringContaining('now waits for "approved"'),
        });
      });

      test("starts, signals and cancels runs", async (t) => {
        const { bus, ok } = await enter(t);
        const { runs, bank } = await serveCheckout(bus);
        bank.up = true;
        await ok("saga", "start", "checkout", '{"country":"NO"}', "--id", "A");
        await ok("saga", "signal", "checkout", "A", "approved", '{"by":"finance"}');
        expect(await runs.get("A").result()).toEqual({ by: "finance" });
        const other = await runs.start({ country: "NO" }, { id: "B" });
        await ok("saga", "cancel", "checkout", "B", "--reason", "fraud", "--yes");
        await expect(other.result()).rejects.toThrow("fraud");
      });

      test("pushes a file, counts it, and pauses and resumes the queue", async (t) => {
        const { bus, namespace, ok, json } = await enter(t);
        const text = '\uFEFF{"id":1,"city":"Tromsø"}\r\n\r\n{"id":2}\r\n{"id":1}';
        const path = await file(`${namespace}.jsonl`, Buffer.from(text, "utf16le"));
        expect(await json("queue", "push", "mail", "--file", path, "--id-field", "id")).toEqual([
          { queue: "mail", pushed: 2, duplicates: 1 },
        ]);
        await ok("queue", "pause", "mail");
        expect(await ok("queue", "list")).toBe(
          "QUEUE  READY  ACTIVE  DELAYED  DEAD  STATE\nmail       2       0        0     0  paused\n",
        );
        await ok("queue", "resume", "mail");
        const tasks = await drain(bus.queue("mail"));
        expect(tasks.map(({ data }) => data)).toEqual([{ id: 1, city: "Tromsø" }, { id: 2 }]);
      });

      test("lists, replays and purges dead letters", async (t) => {
        const { bus, ok, json } = await enter(t);
        const mail = bus.queue("mail");
        await kill(mail, [
          { id: "a", data: "x".repeat(1_500_000), error: "SMTP timeout" },
          { id: "b", data: 2, error: "no such user" },
        ]);
        expect(await ok("dead", "list", "mail")).toMatch(/a .*SMTP timeout\nb .*no such user/);
        expect(await json("dead", "replay", "mail", "--error", "smtp")).toEqual([{ replayed: 1 }]);
        expect((await drain(mail)).map(({ id, data }) => [id, data.length])).toEqual([
          ["a", 1_500_000],
        ]);
        expect(await json("dead", "purge", "mail", "--all", "--yes")).toEqual([{ purged: 1 }]);
        expect((await mail.stats()).dead).toBe(0);
      });

      test("lists topics with their groups, and schedules", async (t) => {
        const { bus, json } = await enter(t);
        const orders = bus.topic("orders");
        await orders.consume("billing", () => Promise.reject(new PermanentError("no account")));
        await orders.publish(1);
        await until(async () => (await orders.group("billing").stats()).dead);
        await bus.queue("reports").schedules.set("nightly", { cron: "0 3 * * *", data: 7 });
        expect(await json("topic", "list")).toMatchObject([
          { topic: "orders", events: 1, group: "billing", dead: 1 },
        ]);
        expect(await json("schedule", "list")).toMatchObject([
          {
            queue: "reports",
            name: "nightly",
            data: 7,
            next: expect.stringContaining("T03:00:00"),
          },
        ]);
      });

      test("publishes, subscribes and requests", async (t) => {
        const { bus, namespace, start, ok } = await enter(t);
        const listener = start(["subscribe", `${namespace}.order.*`, "--count", "1", "--json"]);
        await listener.said(/Listening/);
        await ok("publish", `${namespace}.order.placed`, '{"id":7}', "-H", "tenant=a=b");
        expect(JSON.parse((await listener.ended).stdout)).toMatchObject({
          data: { id: 7 },
          headers: { tenant: "a=b" },
        });
        await bus.subscribe(`${namespace}.echo`, ({ data }) => ({ got: data }));
        expect(JSON.parse(await ok("request", `${namespace}.echo`, "oar", "--text"))).toEqual({
          got: "oar",
        });
      });

      test("puts, gets, watches and deletes an object", async (t) => {
        const { bus, start, run, ok } = await enter(t);
        const bytes = randomBytes(1_500_000);
        await openBucket(bus, "files");
        const watcher = start(["object", "watch", "files", "--count", "2"]);
        await watcher.said(/Watching/);
        expect((await run(["object", "put", "files", "a/b", "-"], { input: bytes })).code).toBe(0);
        expect((await run(["object", "get", "files", "a/b"])).bytes.equals(bytes)).toBe(true);
        await ok("object", "delete", "files", "a/b", "--yes");
        expect((await watcher.ended).stdout).toMatch(/put +a\/b +1.4 MiB\n.*delete +a\/b\n/);
      });
    });
  });
}
