import { gunzipSync, gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import {
  bytesCodec,
  correlate,
  createBus,
  defineEvent,
  defineMessage,
  defineRequest,
  defineSaga,
  defineTask,
  gzipCodec,
  jsonCodec,
  msgpackCodec,
  objectOffload,
  openSaga,
  textCodec,
} from "longship";
import { memoryTransport } from "longship/memory";
import { createTestBus } from "longship/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";

const csv = {
  contentType: "application/x-list; of=numbers",
  encode: (list) => Buffer.from(list.join(";")),
  decode: (bytes) => Buffer.from(bytes).toString().split(";").map(Number),
};

async function open(options = {}, transport = memoryTransport()) {
  const bus = await createBus({ transport, ...options });
  const errors = [];
  bus.on("error", (error) => errors.push(error));
  const { pubsub, close } = await transport.connect({
    timeout: 10_000,
    signal: AbortSignal.any([]),
  });
  onTestFinished(() => Promise.all([bus.close(), close(AbortSignal.any([]))]));
  const packets = [];
  await pubsub.subscribe("wire", undefined, (packet) => packets.push(packet));
  const onWire = async (to, data) => {
    await bus.publish(to, data);
    const { headers, body } = await vi.waitUntil(() => packets.shift(), { interval: 1 });
    return [headers["Content-Type"], Buffer.from(body)];
  };
  return { bus, transport, errors, pubsub, onWire };
}

describe("on the wire", () => {
  test("the content type names the codec, and the body is what any library reads", async () => {
    const { onWire } = await open({ codec: msgpackCodec });
    const as = (codec) => defineMessage("wire", undefined, { codec });
    const [type, body] = await onWire("wire", { at: new Date(5), n: 1 });
    expect([type, decode(body)]).toEqual(["application/msgpack", { at: new Date(5), n: 1 }]);
    expect(await onWire(as(jsonCodec), "å")).toEqual(["application/json", Buffer.from('"å"')]);
    expect(await onWire(as(textCodec), "å")).toEqual([textCodec.contentType, Buffer.from("å")]);
    expect(await onWire(as(csv), [1, 2])).toEqual([csv.contentType, Buffer.from("1;2")]);
    expect((await onWire(as(bytesCodec), Buffer.of(1)))[0]).toBe("application/octet-stream");
  });

  test("gzip adds a suffix, and leaves a small body as it is", async () => {
    const { onWire } = await open({ codec: gzipCodec(csv, { above: 3 }) });
    expect(await onWire("wire", [1, 2])).toEqual([csv.contentType, Buffer.from("1;2")]);
    const [type, body] = await onWire("wire", [1, 2, 3]);
    expect(type).toBe("application/x-list+gzip; of=numbers");
    expect(gunzipSync(body).toString()).toBe("1;2;3");
  });
});

describe("what comes out is what went in", () => {
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withUnicodeString: true,
    values: [fc.double(), fc.string(), fc.uint8Array(), fc.constantFrom(null, undefined, true)],
  });

  test.each([
    ["MessagePack", msgpackCodec],
    ["gzipped JSON", gzipCodec(jsonCodec, { above: 0 })],
    ["gzipped MessagePack", gzipCodec(msgpackCodec, { above: 0 })],
  ])("with %s", async (_, codec) => {
    const { bus } = await open({ codec });
    const queue = bus.queue("q");
    let carried = 0;
    const property = fc.asyncProperty(anything, async (value) => {
      const refusal = await queue.push(value).then(
        () => undefined,
        (error) => error,
      );
      if (refusal) return void expect(refusal.message).toMatch(/invalid Date|named "__proto__"/);
      const task = await queue.pull();
      expect(task.data).toStrictEqual(value);
      await task.ack();
      carried++;
    });
    await fc.assert(property, { seed: 7, numRuns: 300 });
    expect(carried).toBeGreaterThan(250);
  });

  test.each([
    [msgpackCodec, { a: ["\ud800"] }, "data.a[0] is not valid Unicode"],
    [msgpackCodec, JSON.parse('{"a":{"__proto__":1}}'), 'data.a has a field named "__proto__"'],
    [msgpackCodec, { a: new URL("a:b") }, "data.a is an instance of URL"],
    [textCodec, 7, "not valid Unicode text"],
    [bytesCodec, "7", "not a Uint8Array"],
    [csv, 7, 'as "application/x-list; of=numbers": list.join is not a function'],
    [{ ...csv, encode: () => "1" }, [1], "gave no bytes"],
  ])("or it is refused at send (%#)", async (codec, value, words) => {
    const { bus } = await open({ codec });
    await expect(bus.queue("q").push(value)).rejects.toMatchObject({
      code: "VALIDATION",
      message: expect.stringContaining(words),
    });
  });

  test("a definition's codec serves tasks, results, schedules, events and sagas", async () => {
    await using bus = await createTestBus({ largePayloads: objectOffload({ threshold: 8 }) });
    const sum = defineTask("sum", { codec: csv, outputCodec: { ...csv, contentType: "a/sum" } });
    const counted = defineEvent("counted", undefined, { codec: csv });
    await bus.queue(sum).work(({ data }) => [data.reduce((a, b) => a + b)]);
    const saga = defineSaga({
      name: "total",
      startedBy: correlate(counted, () => "one"),
      run: (saga, list) => saga.call("sum", sum, list),
    });
    await openSaga(bus, saga).work();
    await bus.topic(counted).publish([1000, 2000, 3000]);
    expect(await openSaga(bus, saga).get("one").result()).toEqual([6000]);
    expect(await bus.queue(sum).call([1, 2])).toEqual([3]);
    await bus.queue(sum).schedules.set("s", { every: "1m", data: [4, 5] });
    await bus.clock.advance("1m");
    expect(bus.pushed(sum).map(({ data }) => data)).toEqual([
      [1000, 2000, 3000],
      [1, 2],
      [4, 5],
    ]);
    expect((await bus.queue(sum).schedules.list())[0].data).toEqual([4, 5]);
    expect((await bus.queue("sum").schedules.list())[0].data).toEqual(Uint8Array.of(52, 59, 53));
  });

  test("a request and its reply can have a codec each", async () => {
    const { bus } = await open();
    const spell = defineRequest("spell", { codec: csv, outputCodec: textCodec });
    await bus.subscribe(spell, ({ data }) => data.join(" and "));
    expect((await bus.request(spell, [1, 2])).data).toBe("1 and 2");
  });
});

describe("a receiver", () => {
  test("keeps a task that it has no codec for, until it has", async () => {
    const { bus, transport } = await open({ codec: csv });
    const other = await open(
      { codec: { ...csv, contentType: "application/x-list; of=words" } },
      transport,
    );
    const { id } = await bus.queue("q").push([1, 2]);
    const worker = await other.bus.queue("q").work(() => expect.unreachable());
    const dead = await vi.waitUntil(() => other.bus.queue("q").deadLetters.get(id));
    expect(dead.reason).toBe("unreadable");
    expect(dead.error.message).toContain('No codec here reads "application/x-list; of=numbers"');
    await worker.close();
    const mended = (await open({ codecs: [csv] }, transport)).bus.queue("q");
    await mended.deadLetters.replay(id);
    expect((await mended.pull()).data).toEqual([1, 2]);
  });

  test("refuses to expand a body past its limit, as its sender does", async () => {
    const { bus, transport, errors } = await open({ codec: gzipCodec(), maxUnzippedSize: 5000 });
    const refusal = { code: "PAYLOAD_TOO_LARGE", limit: 5000, size: 6002 };
    await expect(bus.publish("a", "x".repeat(6000))).rejects.toMatchObject(refusal);
    await bus.subscribe("a", () => expect.unreachable());
    await (await open({ codec: gzipCodec() }, transport)).bus.publish("a", "x".repeat(6000));
    expect(await vi.waitUntil(() => errors[0])).toMatchObject(refusal);
  });

  const type = (name) => ({ "content-type": name });
  test.each([
    ["JSON with no headers", {}, '{"a":1}', undefined, { a: 1 }],
    ["JSON with a byte-order mark", {}, '\uFEFF{"a":1}', undefined, { a: 1 }],
    ["other text", {}, "hello", undefined, "hello"],
    ["bytes that are no text", {}, [0xff, 0], undefined, Uint8Array.of(0xff, 0)],
    ["nothing", {}, "", csv, undefined],
    ["no headers by its definition's codec", {}, "1;2", csv, [1, 2]],
    ["digits as text, if its definition says so", {}, "007", textCodec, "007"],
    ["gzip with no headers, if it would send that", {}, gzipSync("[1]"), gzipCodec(), [1]],
    ["by the content type before its own codec", type("text/csv"), "1", csv, "1"],
    ["a charset", type("text/plain; charset=ISO-8859-1"), [0xe5], undefined, "å"],
    ["a kind of JSON", type("Application/CloudEvents+JSON; v=1"), "[1]", undefined, [1]],
    ["MessagePack", type("application/x-msgpack"), encode({ a: 1 }), undefined, { a: 1 }],
    ["a type without its parameters", type("application/x-list"), "1;2", csv, [1, 2]],
    ["an unknown type as if it had none", type("application/xml"), "<a/>", undefined, "<a/>"],
    ["a content encoding", { "Content-Encoding": "gzip" }, gzipSync("[1]"), undefined, [1]],
  ])("reads from another client: %s", async (_, headers, body, codec, expected) => {
    const { bus, pubsub } = await open();
    const messages = [];
    await bus.subscribe(
      defineMessage("a", undefined, { codec }),
      (message) => void messages.push(message),
    );
    await pubsub.publish({ subject: "a", headers, body: Buffer.from(body) });
    expect((await vi.waitUntil(() => messages[0], { interval: 1 })).data).toEqual(expected);
  });

  test.each([
    ["application/json", "{"],
    ["application/json+gzip", "{}"],
    ["text/plain", [0xff]],
    ["application/msgpack", [0xdd, 0x7f, 0xff, 0xff, 0xff]],
  ])("reports a body that is not the %s that it claims to be", async (name, body) => {
    const { bus, pubsub, errors } = await open();
    await bus.subscribe("a", () => expect.unreachable());
    await pubsub.publish({ subject: "a", headers: type(name), body: Buffer.from(body) });
    expect((await vi.waitUntil(() => errors[0], { interval: 1 })).code).toBe("FORMAT");
  });
});

test("a codec that is not one is refused by name", async () => {
  expect(() => defineTask("t", { codec: "msgpack" })).toThrow(/codec: expected \{ contentType/);
  const broken = { ...csv, contentType: "a/b\r\nX: 1" };
  await expect(open({ codecs: [broken] })).rejects.toThrow(/codecs\[0\]: expected/);
});
