import type { Incoming, Outcome, Outgoing } from "@longship/bus-core";
import { toError } from "@longship/bus-core/internal";
import type { Attributes, Counter, Histogram, Meter } from "@opentelemetry/api";
import { destinationOf, errorOf, operationOf } from "./attributes.js";

/** In seconds, as the messaging conventions advise. */
const SHORT = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const LONG = [0.01, 0.05, 0.25, 1, 5, 15, 60, 300, 1800, 7200, 43_200, 172_800, 604_800];

interface Timed {
  readonly count: Counter;
  readonly duration: Histogram;
}

export class Metrics {
  private readonly sends: Timed;
  private readonly handlers: Timed;
  private readonly runs: Timed;
  private readonly waits: Histogram;
  private readonly retries: Counter;
  private readonly deaths: Counter;

  constructor(meter: Meter) {
    const counter = (name: string, unit: string, description: string) =>
      meter.createCounter(name, { unit, description });
    const seconds = (name: string, explicitBucketBoundaries: number[], description: string) =>
      meter.createHistogram(name, { unit: "s", description, advice: { explicitBucketBoundaries } });
    this.sends = {
      count: counter("messaging.client.sent.messages", "{message}", "Sends that were tried"),
      duration: seconds("messaging.client.operation.duration", SHORT, "How long a send took"),
    };
    this.handlers = {
      count: counter("messaging.client.consumed.messages", "{message}", "Calls of handlers"),
      duration: seconds("messaging.process.duration", SHORT, "How long a handler took"),
    };
    this.runs = {
      count: counter("longship.saga.runs", "{run}", "Runs that ended or got stuck"),
      duration: seconds("longship.saga.duration", LONG, "From a run's start until then"),
    };
    this.waits = seconds("longship.queue.wait", LONG, "From ready until the first attempt");
    this.retries = counter("longship.retries", "{attempt}", "Failed attempts that another follows");
    this.deaths = counter("longship.dead_letters", "{task}", "Tasks and events that were given up");
  }

  send(outgoing: Outgoing, next: () => Promise<void>): Promise<void> {
    return time(this.sends, { ...destinationOf(outgoing), ...operationOf("send", outgoing) }, next);
  }

  handle(incoming: Incoming, next: () => Promise<unknown>): Promise<unknown> {
    const { readyAt, attempt } = incoming;
    const destination = destinationOf(incoming);
    if (readyAt && attempt === 1) this.waits.record(between(readyAt, new Date()), destination);
    return time(this.handlers, { ...destination, ...operationOf("process", incoming) }, next);
  }

  observe(outcome: Outcome): void {
    if (outcome.type === "retry") {
      this.retries.add(1, { ...destinationOf(outcome), ...errorOf(outcome.error) });
    } else if (outcome.type === "dead") {
      this.deaths.add(1, { ...destinationOf(outcome), "longship.reason": outcome.reason });
    } else if (outcome.type === "run") {
      const { run, status, startedAt, endedAt } = outcome;
      const attributes = { "longship.saga.name": run.saga, "longship.saga.status": status };
      this.runs.count.add(1, attributes);
      this.runs.duration.record(between(startedAt, endedAt), attributes);
    }
  }
}

/** The two times may be from different clocks. */
function between(start: Date, end: Date): number {
  return Math.max(end.getTime() - start.getTime(), 0) / 1000;
}

async function time<T>({ count, duration }: Timed, about: Attributes, next: () => Promise<T>) {
  const started = performance.now();
  let attributes = about;
  try {
    return await next();
  } catch (error) {
    attributes = { ...about, ...errorOf(toError(error)) };
    throw error;
  } finally {
    count.add(1, attributes);
    duration.record((performance.now() - started) / 1000, attributes);
  }
}
