import {
  correlate,
  lineage,
  createBus,
  defineEvent,
  defineMessage,
  defineSaga,
  defineTask,
  openSaga,
  PermanentError,
} from "longship";
import { memoryTransport } from "longship/memory";
import { createTestBus } from "longship/testing";
import { describe, expect, test } from "vitest";

const withMiddleware = (...middleware) => createTestBus({ middleware });

describe("middleware", () => {
  test("runs around every kind of send and handler, the first outermost", async () => {
    const log = [];
    const logging = (who) => ({
      async send({ kind, name, headers }, next) {
        headers.via = (headers.via ?? "") + who;
        await next();
        if (who === "a") log.push(`sent ${kind} ${name}`);
      },
      handle({ kind, name, step, headers }, next) {
        if (who === "a") log.push(`${kind} ${step ?? name} via ${headers.via}`);
        return next();
      },
    });
    await using bus = await withMiddleware(logging("a"), logging("b"));
    const saga = defineSaga({
      name: "s",
      async run(saga) {
        await saga.step("one", { do: () => 1, undo: () => 0 });
        await saga.call("two", "q", 2);
        throw new PermanentError("no");
      },
    });
    await bus.subscribe("m", () => "answer");
    await bus.queue("q").work(() => undefined);
    await bus.topic("t").consume("g", () => undefined);
    await openSaga(bus, saga).work();
    expect((await bus.request("m")).headers).toEqual({ via: "ab" });
    await bus.publish("m", 1);
    await bus.queue("q").pushMany([{ data: 1 }]);
    await bus.topic("t").publish(1);
    await expect((await openSaga(bus, saga).start()).result()).rejects.toThrow("no");
    expect(log.sort()).toEqual([
      "event t via ab",
      "message m via ab",
      "request m via ab",
      "sent event t",
      "sent message m",
      "sent reply m",
      "sent request m",
      "sent run s",
      "sent task q",
      "sent task q",
      "step one via ab",
      "task q via ab",
      "task q via ab",
      "undo one via ab",
    ]);
  });

  test("cannot make a send that failed, or was left out, pass for one that was made", async () => {
    await using bus = await withMiddleware({
      send({ data, headers }, next) {
        if (data === "refused") throw new Error("not allowed");
        if (data === "bad header") headers.n = 7;
        if (data !== "skipped") next().catch(() => undefined);
      },
    });
    const queue = bus.queue("q", { maxLength: 1 });
    await expect(queue.push("refused")).rejects.toThrow("not allowed");
    await expect(queue.push("skipped")).rejects.toThrow("neither called `next` nor threw");
    await expect(queue.push("bad header")).rejects.toThrow("headers.n: expected text");
    await queue.push("first");
    await expect(queue.push("second")).rejects.toMatchObject({ code: "QUEUE_FULL" });
    expect(bus.pushed().map(({ data }) => data)).toEqual(["first"]);
  });

  test("can skip a handler, change its result and answer for its error", async () => {
    await using bus = await withMiddleware({
      async handle({ data }, next) {
        if (data === "skip") return "skipped";
        if (data === "catch") return next().catch(() => "caught");
        const result = await next();
        if (data === "change") return `${result}!`;
      },
    });
    const queue = bus.queue("q");
    await queue.work(({ data }) => (data === "catch" ? Promise.reject(new Error()) : "done"));
    const outputs = await Promise.all(
      ["skip", "catch", "change", "keep"].map((it) => queue.call(it)),
    );
    expect(outputs).toEqual(["skipped", "caught", "done!", "done"]);
  });

  test("that forgets to wait for the handler loses no task", async () => {
    await using bus = await withMiddleware({ handle: (_, next) => void next() });
    bus.expectError("late");
    await bus.queue("q", { attempts: 1 }).work(async () => {
      await bus.clock.sleep("1s");
      throw new Error("late");
    });
    await bus.queue("q").push(1);
    await bus.clock.advance("1s");
    expect(bus.deadLettered("q")).toMatchObject([{ error: { message: "late" } }]);
  });

  test("keeps the order of tasks with one key", async () => {
    await using bus = await withMiddleware(lineage());
    const queue = bus.queue("q");
    const numbers = [...Array(20).keys()];
    await Promise.all([...numbers.slice(0, 10).map((n) => queue.push(n, { key: "k" }))]);
    await queue.pushMany(numbers.slice(10).map((data) => ({ data, key: "k" })));
    await queue.work(() => undefined, { concurrency: 5 });
    await bus.idle();
    expect(bus.handled("q").map(({ data }) => data)).toEqual(numbers);
  });

  test("is told of retries, dead letters, steps and runs, and may throw without harm", async () => {
    const told = [];
    await using bus = await withMiddleware(
      { observe: () => Promise.reject(new Error("observer")) },
      { observe: (it) => told.push([it.type, it.step ?? it.status ?? it.kind, it.error?.message]) },
    );
    bus.expectError("observer");
    bus.expectError("no");
    await bus.queue("q", { attempts: 2 }).work(() => Promise.reject(new Error("no")));
    const saga = defineSaga({
      name: "s",
      async run(saga) {
        await saga.sleep("nap", "1m");
        await saga.step("fail", () => Promise.reject(new Error("no")), { attempts: 2 });
      },
    });
    await openSaga(bus, saga).work();
    await bus.queue("q").push(1);
    await openSaga(bus, saga).start();
    await bus.clock.advance("1h");
    expect(told).toEqual([
      ["retry", "task", "no"],
      ["dead", "task", "no"],
      ["step", "nap", undefined],
      ["retry", "step", "no"],
      ["step", "fail", "no"],
      ["run", "compensated", "no"],
    ]);
  });

  test("starts with the bus and stops with it, also if a later one cannot start", async () => {
    const log = [];
    const first = { start: (bus) => (log.push(bus.connected), () => log.push("stopped")) };
    const second = { start: () => JSON.parse("{") };
    const opening = createBus({ transport: memoryTransport(), middleware: [first, second] });
    await expect(opening).rejects.toThrow(SyntaxError);
    expect(log).toEqual([true, "stopped"]);
    await expect(withMiddleware(lineage)).rejects.toThrow("middleware[0]: expected an object");
  });
});

describe("correlation", () => {
  test("passes ids from a request through a task, a topic, a saga, its child and back", async () => {
    const seen = {};
    await using bus = await withMiddleware(lineage(), {
      handle: (it, next) => ((seen[it.step ?? it.name] = it), next()),
    });
    const placed = defineEvent("placed");
    const child = defineSaga({ name: "child", run: (saga) => saga.publish("tell", "shipped", 1) });
    const saga = defineSaga({
      name: "order",
      startedBy: correlate(placed, () => "order 7"),
      async run(saga) {
        await saga.sleep("wait", "1d");
        await saga.call("call", "remote", 1);
        await saga.child("child", child, undefined);
      },
    });
    await bus.subscribe("ask", () => bus.queue("place").push(1));
    await bus.queue("place").work(() => bus.topic(placed).publish(1));
    await bus.queue("remote").work(() => undefined);
    await bus.topic("shipped").consume("g", () => undefined);
    await Promise.all([saga, child].map((it) => openSaga(bus, it).work()));
    const answer = await bus.request("ask");
    await bus.clock.advance("1d");

    const run = await openSaga(bus, saga).get("order 7").describe();
    const { ask, place, remote, tell, shipped } = seen;
    const chain = [ask, place, seen.placed, run, tell, shipped];
    expect(chain.map((it) => it.causationId)).toEqual([
      undefined,
      ...chain.slice(0, -1).map((it) => it.id),
    ]);
    expect([answer.causationId, remote.causationId]).toEqual([ask.id, "order 7"]);
    expect(new Set([...chain, answer, remote].map((it) => it.correlationId))).toEqual(
      new Set([ask.id]),
    );
  });

  test("keeps handlers that run at once apart, and lends a batch no cause", async () => {
    await using bus = await withMiddleware(lineage());
    const out = bus.queue("out");
    const work = async ({ id }) => (await bus.clock.sleep(Number(id)), out.push(id));
    await bus.queue("in").work(work, { concurrency: 3 });
    await bus.queue("batch").workBatch(() => out.push("batch").then(), { size: 1 });
    await bus
      .queue("in")
      .pushMany(["30", "10", "20"].map((id) => ({ id, data: 0, correlationId: `c${id}` })));
    await bus.clock.advance("1s");
    await bus.queue("batch").push(0);
    const tasks = [await out.pull(), await out.pull(), await out.pull(), await out.pull()];
    expect(tasks.map((it) => [it.data, it.correlationId, it.causationId])).toEqual([
      ["10", "c10", "10"],
      ["20", "c20", "20"],
      ["30", "c30", "30"],
      ["batch", tasks[3].id, undefined],
    ]);
  });
});

describe("forward", () => {
  const [event, task] = [defineEvent("event"), defineTask("task")];

  test("sends a result to subjects, topics and queues, and `undefined` nowhere", async () => {
    await using bus = await createTestBus();
    await bus.queue("q").work(({ data }) => data, { forward: ["subject", event, task] });
    await bus.queue("q").pushMany([{ data: 7, key: "k" }, { data: undefined }]);
    await bus.idle();
    expect([...bus.published(), ...bus.pushed(task)]).toMatchObject([
      { name: "subject", data: 7 },
      { name: "event", data: 7, key: "k" },
      { name: "task", data: 7, key: "k" },
    ]);
  });

  test("comes before the ack, and stores one event however often the task runs", async () => {
    let refusals = 2;
    await using bus = await withMiddleware({
      send: ({ name }, next) => (name === "task" && refusals-- > 0 ? JSON.parse("{") : next()),
    });
    bus.expectError(SyntaxError);
    for (const group of ["a", "b"])
      await bus.topic("t").consume(group, () => group, { forward: [event, task] });
    await bus.topic("t").publish(1);
    await bus.clock.advance("1m");
    expect(bus.handled("t")).toHaveLength(4);
    expect(
      bus
        .published(event)
        .map(({ data }) => data)
        .sort(),
    ).toEqual(["a", "b"]);
    expect(
      bus
        .pushed(task)
        .map(({ data }) => data)
        .sort(),
    ).toEqual(["a", "b"]);
  });

  test("leaves out a task that its handler has put off", async () => {
    await using bus = await createTestBus();
    await bus.queue("q").work((task) => task.snooze("1h").then(() => 1), { forward: [event] });
    await bus.queue("q").push(1);
    await bus.idle();
    expect([bus.handled("q").length, bus.published().length]).toEqual([1, 0]);
  });

  test("fills a subject's parts from the message, and still replies", async () => {
    await using bus = await createTestBus();
    const [from, to] = [defineMessage("in.{region}"), defineMessage("out.{region}")];
    await bus.subscribe(from, () => 7, { forward: [to] });
    expect((await bus.request("in.eu")).data).toBe(7);
    expect(bus.published(to)).toMatchObject([{ name: "out.eu", data: 7 }]);
    await expect(bus.queue("q").work(() => 1, { forward: [to] })).rejects.toThrow(
      'no part named "region"',
    );
  });
});

describe("a subject with named parts", () => {
  test.each(["a.{b}c", "a.{b}.{b}", "a.{}", "a.{1}", "a.*", "a b"])("cannot be %s", (subject) => {
    expect(() => defineMessage(subject)).toThrow("is not a valid subject");
  });

  test.each([
    [undefined, "params.region: "],
    [{ region: "" }, "params.region: "],
    [{ region: "eu", zone: "1" }, 'no part named "zone"'],
    [{ region: "x".repeat(300) }, "at most 255 bytes"],
  ])("is refused the values %j", async (params, words) => {
    await using bus = await createTestBus();
    await expect(bus.publish(defineMessage("a.{region}"), 1, { params })).rejects.toThrow(words);
  });
});
