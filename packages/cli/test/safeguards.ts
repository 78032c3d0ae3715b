/** The command destroys nothing unasked, and copes with mistakes and hostile data. */
import { randomUUID } from "node:crypto";
import { open, readFile } from "node:fs/promises";
import { join } from "node:path";
import { openBucket, PermanentError } from "longship";
import { describe, expect, test } from "vitest";
import { hasNats, nats, onBroker } from "./brokers.js";
import { hasTerminal, refusal } from "./harness.js";
import { drain, kill, serveCheckout, until, untilStatus } from "./scene.js";

const HOSTILE = "a\u001b[2J\u009b\r\u202eb";
const ESCAPED = "a\\u001b[2J\\u009b\\r\\u202eb";

export function safeguardCases(command) {
  const { app, file } = command;

  describe.runIf(hasNats).concurrent("with care", () => {
    const enter = onBroker(command, nats);

    test("nothing is destroyed without --yes", async (t) => {
      const { bus, run } = await enter(t);
      const { runs } = await serveCheckout(bus);
      const waiting = await runs.start({ country: "NO" }, { id: "A" });
      await untilStatus(waiting, "waiting");
      await kill(bus.queue("mail"), [{ id: "a", data: 1, error: "no" }]);
      const files = await openBucket(bus, "files");
      await files.put("a", "stored");
      const path = await file("mine.txt", "mine");
      for (const words of [
        "saga cancel checkout A",
        "dead purge mail a",
        "object delete files a",
        `object put files a ${path}`,
        `object get files a ${path}`,
      ]) {
        expect(await run(words.split(" "), { input: "y\n" })).toMatchObject(refusal(2, "--yes"));
      }
      expect(await run(["object", "get", "files", "a", "node_modules", "--yes"])).toMatchObject(
        refusal(2, "not a plain file"),
      );
      expect((await waiting.describe()).status).toBe("waiting");
      expect((await bus.queue("mail").stats()).dead).toBe(1);
      expect(Buffer.from(await files.getBytes("a")).toString()).toBe("stored");
      expect(await readFile(join(app, path), "utf8")).toBe("mine");
    });

    test.runIf(hasTerminal)("a terminal is asked first, and gets no object's bytes", async (t) => {
      const { bus, start } = await enter(t);
      const files = await openBucket(bus, "files");
      await files.put("a", HOSTILE);
      const got = await start(["object", "get", "files", "a"], { terminal: true }).ended;
      expect(got).toMatchObject({ code: 2, stdout: expect.stringContaining("Name a file") });
      for (const [answer, code] of [
        ["", 1],
        ["y", 0],
      ]) {
        expect(await files.info("a")).not.toBeNull();
        const asking = start(["object", "delete", "files", "a"], { terminal: true });
        await asking.said(/for good\. Go ahead\? \[y\/N\]/);
        asking.child.stdin.write(`${answer}\n`);
        expect((await asking.ended).code).toBe(code);
      }
      expect(await files.info("a")).toBeNull();
    });

    test("control characters in names, data and errors are shown as escapes", async (t) => {
      const { bus, run, json } = await enter(t);
      await kill(bus.queue(HOSTILE), [
        { id: HOSTILE, data: { [HOSTILE]: HOSTILE }, error: HOSTILE },
      ]);
      await (await openBucket(bus, "files")).put(HOSTILE, "x", { description: HOSTILE });
      const { runs } = await serveCheckout(bus);
      await (await runs.start({ country: HOSTILE }, { id: HOSTILE })).result();
      for (const args of [
        ["dead", "show", HOSTILE, HOSTILE],
        ["saga", "show", "checkout", HOSTILE],
        ["object", "list", "files"],
        ["object", "info", "files", HOSTILE],
        [HOSTILE],
      ]) {
        const { stdout, stderr } = await run(args);
        expect(stdout + stderr).toContain(ESCAPED);
        expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
      }
      expect(await json("dead", "list", HOSTILE)).toMatchObject([
        { id: HOSTILE, error: { message: HOSTILE } },
      ]);
    });

    test("a mistyped name is not taken for an empty thing, and creates nothing", async (t) => {
      const { bus, run } = await enter(t);
      const { runs } = await serveCheckout(bus);
      await bus.queue("mail").push(1);
      expect(await run(["queue", "pause", "mial"])).toMatchObject(refusal(3, '"mail"'));
      expect(await bus.queue("mial").isPaused()).toBe(false);
      expect(await run(["saga", "signal", "checkout", "A", "approved"])).toMatchObject(
        refusal(3, "no run"),
      );
      await untilStatus(await runs.start({ country: "NO" }, { id: "A" }), "waiting");
    });

    test("a group of a topic is reached with --group", async (t) => {
      const { bus, run, json } = await enter(t);
      const seen = [];
      await bus.topic("orders").consume("billing", ({ data }) => {
        if (seen.push(data) === 1) throw new PermanentError("no account");
      });
      await bus.topic("orders").publish(7);
      await until(async () => (await bus.topic("orders").group("billing").stats()).dead);
      expect(await json("queue", "stats", "orders", "--group", "billing")).toMatchObject([
        { dead: 1 },
      ]);
      expect(await run(["dead", "list", "orders"])).toMatchObject(refusal(2, "--group"));
      await json("dead", "replay", "orders", "--group", "billing", "--all");
      await until(() => seen.length === 2);
    });

    test("a bad line far into a file is named before anything is pushed", async (t) => {
      const { bus, run } = await enter(t);
      const good = '{"padding":"to fill several chunks of the file"}\n'.repeat(3000);
      const large = await file("large.jsonl", `${good}"${"x".repeat(1_100_000)}"\n`);
      expect(await run(["queue", "push", "mail", "--file", large])).toMatchObject(
        refusal(2, "large.jsonl, line 3001: Cannot send the task"),
      );
      await using redirected = await open(
        join(app, await file("latin.jsonl", Buffer.from(`${good}"ø"`, "latin1"))),
      );
      expect(
        await run(["queue", "push", "mail", "--file", "-"], { stdin: redirected.fd }),
      ).toMatchObject(refusal(2, "line 3001: this is neither UTF-8 nor UTF-16"));
      expect(await bus.queue("mail").len()).toBe(0);
    });

    test("a redirected file is pushed from where the shell left off", async (t) => {
      const { bus, run } = await enter(t);
      await using redirected = await open(join(app, await file("titled.jsonl", "title\n1\n2\n")));
      await redirected.read(Buffer.alloc(6), 0, 6, null);
      expect(
        (await run(["queue", "push", "mail", "--file", "-"], { stdin: redirected.fd })).code,
      ).toBe(0);
      expect((await drain(bus.queue("mail"))).map(({ data }) => data)).toEqual([1, 2]);
    });

    test("a pipe is pushed as it comes, and a bad line says how far it got", async (t) => {
      const { bus, start } = await enter(t);
      const { child, ended } = start(["queue", "push", "mail", "--file", "-"]);
      child.stdin.write("1\n");
      await until(() => bus.queue("mail").len());
      child.stdin.write("2\nthree\n4\n");
      const { code, stderr } = await ended;
      expect([code, stderr]).toEqual([
        2,
        expect.stringMatching(/line 3: .*\nPushed 2 tasks before that, and no more/),
      ]);
      expect(await bus.queue("mail").len()).toBe(2);
    });

    test.runIf(hasTerminal)("long work draws a bar on a terminal", async (t) => {
      const { namespace, start } = await enter(t);
      const { child, said, ended } = start(["queue", "push", "mail", "--file", "-"], {
        terminal: true,
      });
      const typing = setInterval(() => child.stdin.write(`"${namespace}"\n`), 50);
      await said(/Pushing \d+/).finally(() => clearInterval(typing));
      child.stdin.write("\u0003");
      expect(await ended).toMatchObject({
        code: 130,
        stdout: expect.stringContaining("Interrupted"),
      });
    });

    test("the dashboard is served on loopback, and gives data only for its token", async (t) => {
      const { bus, start } = await enter(t);
      await bus.queue("mail").push(1);
      const token = randomUUID();
      const { child, said, ended } = start(["dashboard", "--port", "0", "--token", token]);
      const [url] = await said(/http:\/\/127\.0\.0\.1:\d+\//);
      expect((await (await fetch(url)).text()).includes("<script")).toBe(true);
      expect((await fetch(`${url}?read=queues`)).status).toBe(401);
      const headers = { authorization: `Bearer ${token}` };
      expect(await (await fetch(`${url}?read=queues`, { headers })).text()).toContain('"mail"');
      child.kill("SIGTERM");
      expect((await ended).code).toBe(0);
    });

    test("a subscriber ends well at Ctrl-C", async (t) => {
      const { child, said, ended } = (await enter(t)).start(["subscribe", "nothing"]);
      await said(/Listening/);
      child.kill("SIGINT");
      expect((await ended).code).toBe(0);
    });
  });
}
