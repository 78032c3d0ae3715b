import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-node";

/** Registers the real SDK, and gives a way to read its spans as plain data. */
export function startTracing() {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  return () =>
    exporter.getFinishedSpans().map((span) => ({
      ...span.spanContext(),
      parent: span.parentSpanContext?.spanId,
      name: span.name,
      kind: span.kind,
      attributes: span.attributes,
      status: span.status,
      milliseconds: span.duration[0] * 1000 + span.duration[1] / 1e6,
      pid: process.pid,
    }));
}
