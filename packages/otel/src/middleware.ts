import type { Middleware } from "@longship/bus-core";
import { type MeterProvider, metrics, trace, type TracerProvider } from "@opentelemetry/api";
import { Depths } from "./depths.js";
import { Metrics } from "./metrics.js";
import { Traces } from "./traces.js";

/** For `openTelemetry`. */
export interface OpenTelemetryOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider | undefined;
  /** Default: the global one, which must be registered before this call. */
  meterProvider?: MeterProvider | undefined;
}

/** Traces and metrics for one bus, as its middleware. Context travels by the global propagator. */
export function openTelemetry({
  tracerProvider = trace.getTracerProvider(),
  meterProvider = metrics.getMeterProvider(),
}: OpenTelemetryOptions = {}): Middleware {
  const meter = meterProvider.getMeter("longship");
  const traces = new Traces(tracerProvider.getTracer("longship"));
  const counts = new Metrics(meter);
  const depths = new Depths(meter);
  return {
    start: (bus) => depths.watch(bus),
    send(outgoing, next) {
      depths.note(outgoing);
      return traces.send(outgoing, () => counts.send(outgoing, next));
    },
    handle(incoming, next) {
      depths.note(incoming);
      return traces.handle(incoming, () => counts.handle(incoming, next));
    },
    observe(outcome) {
      counts.observe(outcome);
      if (outcome.type === "step" || outcome.type === "run") traces.record(outcome);
    },
  };
}
