import type { Headers, Incoming, Outgoing, RunOutcome, StepOutcome } from "@longship/bus-core";
import { toError } from "@longship/bus-core/internal";
import {
  type Attributes,
  type Context,
  context,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TextMapGetter,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import { destinationOf, errorOf, identityOf, operationOf, runOf } from "./attributes.js";

/** Other clients may write `Traceparent`. */
const anyCase: TextMapGetter<Headers> = {
  keys: (headers) => Object.keys(headers),
  get: (headers, name) => Object.entries(headers).find(([it]) => it.toLowerCase() === name)?.[1],
};

const parentIn = (headers: Headers) => propagation.extract(ROOT_CONTEXT, headers, anyCase);

/** Steps that have a handler, and so a span for each attempt. */
const HANDLED: readonly StepOutcome["kind"][] = ["step", "publish", "pointOfNoReturn"];

export class Traces {
  constructor(private readonly tracer: Tracer) {}

  send(outgoing: Outgoing, next: () => Promise<void>): Promise<void> {
    const { kind, name, template = name, run, headers } = outgoing;
    const operation = operationOf("send", outgoing);
    const parent = run ? parentIn(run.headers) : context.active();
    const attributes = { ...destinationOf(outgoing), ...operation, ...identityOf(outgoing) };
    const span = this.tracer.startSpan(
      `${operation["messaging.operation.name"]} ${template}`,
      { kind: kind === "request" ? SpanKind.CLIENT : SpanKind.PRODUCER, attributes },
      parent,
    );
    propagation.inject(trace.setSpan(parent, span), headers);
    return within(span, parent, next);
  }

  handle(incoming: Incoming, next: () => Promise<unknown>): Promise<unknown> {
    const { name, template = name, step, id, attempt, headers } = incoming;
    const operation = operationOf("process", incoming);
    const parent = parentIn(headers);
    const about =
      step === undefined
        ? { ...destinationOf(incoming), ...operation, ...identityOf(incoming) }
        : { ...runOf({ saga: name, id }), "longship.saga.step": step };
    const span = this.tracer.startSpan(
      `${operation["messaging.operation.name"]} ${step ?? template}`,
      {
        kind: step === undefined ? SpanKind.CONSUMER : SpanKind.INTERNAL,
        attributes: { ...about, "longship.attempt": attempt },
      },
      parent,
    );
    return within(span, parent, next);
  }

  /** No process sees the whole of a wait or a run, so its span is made at its end, from the journal's times. */
  record(outcome: StepOutcome | RunOutcome): void {
    const { run, startedAt: startTime, endedAt, error } = outcome;
    let name = `saga ${run.saga}`;
    const attributes: Attributes = runOf(run);
    if (outcome.type === "run") attributes["longship.saga.status"] = outcome.status;
    else if (HANDLED.includes(outcome.kind)) return;
    else {
      name = `${outcome.undo ? "undone" : outcome.kind} ${outcome.step}`;
      attributes["longship.saga.step"] = outcome.step;
    }
    const span = this.tracer.startSpan(name, { startTime, attributes }, parentIn(run.headers));
    if (error) fail(span, error, endedAt);
    span.end(endedAt);
  }
}

async function within<T>(span: Span, parent: Context, next: () => Promise<T>): Promise<T> {
  try {
    return await context.with(trace.setSpan(parent, span), next);
  } catch (error) {
    fail(span, toError(error));
    throw error;
  } finally {
    span.end();
  }
}

function fail(span: Span, error: Error, time?: Date): void {
  span.setAttributes(errorOf(error));
  span.recordException(error, time);
  span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
}
