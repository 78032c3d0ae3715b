import { fork } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { bundle, natsAvailable, startNats } from "@longship/servers";
import { context, propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { createBus, defineRequest, defineSaga, openSaga, PermanentError } from "longship";
import { natsTransport } from "longship/nats";
import { openTelemetry } from "longship/otel";
import { createTestBus } from "longship/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { startTracing } from "./sdk.js";

const available = await natsAvailable();
const finished = startTracing();
const tracer = trace.getTracer("test");
const traceparent = (traceId) => `00-${traceId}-00f067aa0ba902b7-01`;

/** Each span as "name < its parent's name". */
function lineage(spans) {
  const parentOf = ({ parent }) => spans.find(({ spanId }) => spanId === parent)?.name;
  return spans.map((span) => `${span.name} < ${parentOf(span) ?? "outside"}`).sort();
}

test.skipIf(!available)(
  "one trace spans an HTTP request, a saga, a remote step elsewhere, a wait and an undo",
  async () => {
    await using nats = await startNats();
    const script = await bundle(new URL("printer-process.ts", import.meta.url));
    const printer = fork(script, [nats.url], { execArgv: [] });
    onTestFinished(() => void printer.kill());
    const transport = natsTransport({ servers: nats.url });
    await using bus = await createBus({ transport, middleware: [openTelemetry()] });
    bus.on("error", () => undefined);
    const order = defineSaga({
      name: "order",
      async run(saga) {
        const charge = () => tracer.startActiveSpan("card", (span) => span.end());
        await saga.step("charge", { do: charge, undo: () => undefined });
        await saga.call("invoice", "print", 7);
        await saga.sleep("cooling-off", 200);
        await saga.step("ship", () => Promise.reject(new PermanentError("no stock")));
      },
    });
    const orders = openSaga(bus, order);
    await orders.work();
    const server = createServer((request, response) => {
      const parent = propagation.extract(context.active(), request.headers);
      tracer.startActiveSpan("POST /orders", { kind: SpanKind.SERVER }, parent, async (span) => {
        response.end((await orders.start()).id);
        span.end();
      });
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");

    const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";
    const options = { method: "POST", headers: { traceparent: traceparent(traceId) } };
    const id = await (
      await fetch(`http://127.0.0.1:${server.address().port}/orders`, options)
    ).text();
    await expect(orders.get(id).result()).rejects.toThrow("no stock");
    await vi.waitUntil(() => finished().some(({ name }) => name === "saga order"), 30_000);
    printer.send("spans");
    const [remote] = await once(printer, "message");

    const spans = [...finished(), ...remote].filter((span) => span.traceId === traceId);
    expect(lineage(spans)).toEqual([
      "POST /orders < outside",
      "call invoice < start order",
      "card < step charge",
      "process print < send print",
      "saga order < start order",
      "send print < start order",
      "sleep cooling-off < start order",
      "start order < POST /orders",
      "step charge < start order",
      "step ship < start order",
      "undo charge < start order",
    ]);
    const named = (name) => spans.find((span) => span.name === name);
    expect(named("process print")).toMatchObject({ pid: printer.pid, kind: SpanKind.CONSUMER });
    expect(named("sleep cooling-off").milliseconds).toBeGreaterThanOrEqual(199);
    expect(named("saga order")).toMatchObject({
      status: { code: SpanStatusCode.ERROR, message: "no stock" },
      attributes: { "longship.saga.run": id, "longship.saga.status": "compensated" },
    });
  },
);

test("a request, its reply and a topic's event have spans by the messaging conventions", async () => {
  await using bus = await createTestBus({ middleware: [openTelemetry()] });
  const quote = defineRequest("quote.{region}");
  await bus.queueSubscribe(quote, "pricers", () => bus.topic("quoted").publish(1, { id: "e1" }));
  await bus.topic("quoted").consume("audit", () => undefined);
  await bus.request(quote, 1, { params: { region: "eu" }, correlationId: "c" });
  await bus.idle();

  const { traceId, kind, attributes } = finished().find(({ name }) => name.startsWith("request"));
  const spans = finished().filter((span) => span.traceId === traceId);
  expect(lineage(spans)).toEqual([
    "process quote.{region} < request quote.{region}",
    "process quoted < send quoted",
    "reply quote.{region} < process quote.{region}",
    "request quote.{region} < outside",
    "send quoted < process quote.{region}",
  ]);
  expect(kind).toBe(SpanKind.CLIENT);
  expect(attributes).toMatchObject({
    "messaging.system": "longship",
    "messaging.operation.type": "send",
    "messaging.destination.name": "quote.eu",
    "messaging.destination.template": "quote.{region}",
    "messaging.message.conversation_id": "c",
  });
  expect(spans.find(({ name }) => name === "process quoted").attributes).toMatchObject({
    "messaging.operation.name": "process",
    "messaging.consumer.group.name": "audit",
    "messaging.message.id": "e1",
  });
});

test("a handler joins the trace in its headers, never that of whoever started its worker", async () => {
  const { handle } = openTelemetry();
  await using bus = await createTestBus({ middleware: [{ handle }] });
  const seen = [];
  const note = () => void seen.push(trace.getActiveSpan().spanContext().traceId);
  const startup = tracer.startSpan("startup");
  await context.with(trace.setSpan(context.active(), startup), () => bus.queue("q").work(note));
  await bus.queue("q").push(1, { headers: { Traceparent: traceparent("a".repeat(32)) } });
  await bus.queue("q").push(2, { headers: { traceparent: "broken" } });
  await bus.idle();
  expect(seen).toEqual(["a".repeat(32), expect.not.stringMatching(startup.spanContext().traceId)]);
});
