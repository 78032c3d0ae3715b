import { randomBytes, randomUUID } from "node:crypto";
import { cp, open, readFile } from "node:fs/promises";
import { join } from "node:path";
import {
  freePort,
  newCertificate,
  postgresAvailable,
  redisAvailable,
  startNats,
  startPostgres,
  startRedis,
} from "@longship/servers";
import { createBus, objectOffload, openBucket, PermanentError } from "longship";
import { natsTransport } from "longship/nats";
import { postgresStore } from "longship/postgres";
import { redisTransport } from "longship/redis";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hasTerminal, install } from "./harness.js";
import { drain, kill, serveCheckout, until, untilStatus } from "./scene.js";

const command = await install();
const { app, file } = command;
const hasPostgres = await postgresAvailable();
const hasRedis = await redisAvailable();
const HOSTILE = "a\u001b[2J\u009b\r\u202eb";
const ESCAPED = "a\\u001b[2J\\u009b\\r\\u202eb";

/** Gives each test a namespace on one server, with a bus there and the command aimed at it. */
function onBroker(startServer, transportAt) {
  let server;
  beforeAll(async () => void (server = await startServer()));
  afterAll(() => server?.close());
  return async ({ onTestFinished }) => {
    const namespace = randomUUID();
    const transport = transportAt(server.url);
    const bus = await createBus({ transport, namespace, largePayloads: objectOffload() });
    bus.on("error", () => undefined);
    onTestFinished(() => bus.close({ grace: 0 }));
    const env = { LONGSHIP_URL: server.url, LONGSHIP_NAMESPACE: namespace };
    const run = (args, options = {}) => command.run(args, { env, ...options });
    const start = (args, options = {}) => command.start(args, { env, ...options });
    async function ok(...args) {
      const { code, stdout, stderr } = await run(args);
      expect(code, stderr).toBe(0);
      return stdout;
    }
    const json = async (...args) =>
      (await ok(...args, "--json"))
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    return { bus, namespace, run, start, ok, json };
  };
}

const nats = [() => startNats(), (servers) => natsTransport({ servers })];
const redis = [() => startRedis(), (url) => redisTransport({ url })];
const refusal = (code, text) => ({ code, stderr: expect.stringContaining(text) });

describe.each([
  ["NATS", nats, true],
  ["Redis", redis, hasRedis],
])("on %s", (_, broker, available) => {
  describe.runIf(available).concurrent("the command", () => {
    const enter = onBroker(...broker);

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
        { queue: "reports", name: "nightly", data: 7, next: expect.stringContaining("T03:00:00") },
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

describe.concurrent("with care", () => {
  const enter = onBroker(...nats);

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
    await kill(bus.queue(HOSTILE), [{ id: HOSTILE, data: { [HOSTILE]: HOSTILE }, error: HOSTILE }]);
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

describe.concurrent("a service's file", () => {
  const enter = onBroker(...nats);
  const service = (name) => `
    import { defineTask } from "longship";
    import { defineService, onTask } from "longship/service";
    import { greeting } from "./greeting.js";

    setInterval(() => undefined, 1000);
    enum Mark { Bang = "!" }
    const greet = onTask(defineTask<string, string>("greet"), {
      async handle({ data }): Promise<string> {
        await using slow = { [Symbol.asyncDispose]: () => new Promise((end) => setTimeout(end, 300)) };
        console.log("greeting " + data);
        return greeting + data + Mark.Bang;
      },
    });
    export default defineService({ name: "${name}", routes: [greet] });`;
  const greeting = (word) => `export const greeting: string = "${word} ";`;

  async function project(name) {
    await file(`${name}/package.json`, "{}");
    await file(`${name}/greeting.ts`, greeting("hello"));
    return file(`${name}/service.ts`, service(name));
  }

  test("runs as TypeScript, and finishes its task at SIGTERM", async (t) => {
    const { bus, start } = await enter(t);
    const { child, said, ended } = start(["run", await project("plain")]);
    const reply = bus.queue("greet").call("Ann");
    await said(/greeting Ann/);
    child.kill("SIGTERM");
    expect(await reply).toBe("hello Ann!");
    expect(await ended).toMatchObject({ code: 0, stderr: "" });
  });

  test("is restarted when an import changes, also after a broken edit", async (t) => {
    const { bus, start } = await enter(t);
    const { child, said, ended } = start(["run", await project("watched"), "--watch"]);
    expect(await bus.queue("greet").call("Ann")).toBe("hello Ann!");
    await file("watched/greeting.ts", "export const = ;");
    await said(/Cannot load [^]*greeting\.ts[^]*Waiting for a change/);
    await file("watched/greeting.ts", greeting("hei"));
    expect(await bus.queue("greet").call("Bo")).toBe("hei Bo!");
    child.kill("SIGINT");
    const { code, stdout } = await ended;
    expect([code, stdout.match(/"Stopped"/g).length]).toEqual([0, 2]);
  });

  test("is described as AsyncAPI, with no broker", async () => {
    const { stdout } = await command.run([
      "asyncapi",
      await project("described"),
      "--format",
      "yaml",
    ]);
    expect(stdout).toMatch(/^asyncapi: "?3\.0\.0[^]*title: described[^]*address: greet/);
  });

  test("is refused if it exports no service, or uses another copy of the library", async () => {
    const none = await file("none.ts", "export default 7;");
    expect(await command.run(["asyncapi", none])).toMatchObject(
      refusal(2, "export default defineService"),
    );
    await cp(command.installed, join(app, "other/node_modules/longship"), { recursive: true });
    expect(await command.run(["asyncapi", await project("other")])).toMatchObject(
      refusal(2, "npx longship"),
    );
  });
});

describe.concurrent("connecting", () => {
  test("needs a URL with a known scheme", async () => {
    expect(await command.run(["queue", "list"])).toMatchObject(refusal(2, "LONGSHIP_URL"));
    expect(await command.run(["queue", "list", "--url", "kafka://x"])).toMatchObject(
      refusal(2, "rediss://"),
    );
  });

  test("takes amqp:// for RabbitMQ, and only postgres:// for a store", async () => {
    const args = ["queue", "list", "--url", `amqp://127.0.0.1:${await freePort()}`];
    expect((await command.run(args)).stderr).toContain("Cannot connect to RabbitMQ");
    expect(await command.run([...args, "--store-url", "mysql://x"])).toMatchObject(
      refusal(2, "postgres://"),
    );
  });

  test.runIf(hasPostgres)("keeps objects in the store that it is given", async () => {
    await using broker = await startNats({ jetstream: false });
    await using database = await startPostgres();
    const env = { LONGSHIP_URL: broker.url, LONGSHIP_STORE_URL: database.url };
    const note = await file("kept.txt", "in the database");
    await command.run(["object", "put", "files", "kept.txt", note, "--store-schema", "shop"], {
      env,
    });
    const store = postgresStore({ url: database.url, schema: "shop" });
    await using bus = await createBus({ transport: natsTransport({ servers: broker.url }), store });
    const bytes = await (await openBucket(bus, "files")).getBytes("kept.txt");
    expect(Buffer.from(bytes).toString()).toBe("in the database");
  });

  test.runIf(hasRedis)("goes over TLS, with a client certificate and a prefix", async () => {
    const pem = newCertificate();
    const [cert, key] = [
      join(app, await file("cert.pem", pem.cert)),
      join(app, await file("key.pem", pem.key)),
    ];
    await using onNats = await startNats({
      config: `tls { cert_file: '${cert}', key_file: '${key}', ca_file: '${cert}', verify: true, timeout: 30 }`,
    });
    await using onRedis = await startRedis({ tls: { cert, key, ca: cert } });
    const env = { LONGSHIP_TLS_CA: cert, LONGSHIP_TLS_CERT: cert, LONGSHIP_TLS_KEY: key };
    const url = `rediss://localhost:${onRedis.port}`;
    for (const at of [`tls://localhost:${onNats.port}`, url]) {
      const pushed = await command.run(
        ["queue", "push", "mail", "1", "--url", at, "--redis-prefix", "shop"],
        { env },
      );
      expect(pushed.code, pushed.stderr).toBe(0);
    }
    const transport = redisTransport({
      url,
      prefix: "shop",
      options: { tls: { ...pem, ca: pem.cert } },
    });
    await using bus = await createBus({ transport });
    expect(
      await bus
        .on("error", () => undefined)
        .queue("mail")
        .len(),
    ).toBe(1);
  });

  test("tells of a wrong password without showing it, and of a publish that is denied", async () => {
    const permissions =
      'permissions: { publish: { deny: "private" }, subscribe: { deny: "inbox" } }';
    await using server = await startNats({
      config: `authorization { users: [{ user: ann, password: right, ${permissions} }] }`,
    });
    const as = (password) => ["--url", server.url.replace("//", `//ann:${password}@`)];
    const refused = await command.run(["queue", "list", ...as("hunter2")]);
    expect(refused.code).toBe(4);
    expect(refused.stderr).not.toContain("hunter2");
    expect(await command.run(["publish", "private", ...as("right")])).toMatchObject({
      code: 1,
      stdout: "",
    });
    expect(await command.run(["publish", "inbox", ...as("right")])).toMatchObject({
      code: 0,
      stderr: "",
    });
  });
});

test("importing the library loads nothing of the command", async () => {
  const program = `
    import { register } from "node:module";
    const hook = 'export const resolve = (name, context, next) => { if (/^(commander|cli-progress|string-width|jiti|chokidar)$|bin.js$/.test(name)) throw new Error("loads " + name); return next(name, context); }';
    register("data:text/javascript," + encodeURIComponent(hook));
    await import(process.argv[2]);`;
  const script = await file("importer.mjs", program);
  expect(await command.run(["longship"], { script })).toMatchObject({ code: 0 });
  expect(await command.run(["commander"], { script })).toMatchObject(refusal(1, "loads commander"));
});
