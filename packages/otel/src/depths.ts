import type { Incoming, MessageBus, Outgoing, QueueStats } from "@longship/bus-core";
import { diag, type Meter, type ObservableGauge, type ObservableResult } from "@opentelemetry/api";
import { destinationOf } from "./attributes.js";

const STATES = ["ready", "active", "delayed", "dead"] as const;
const MOST_QUEUES = 1000;

interface Seen {
  readonly kind: "task" | "event";
  readonly name: string;
  readonly group: string | undefined;
}

/** The depth of each queue and group that this process has used. It is asked for at each collection. */
export class Depths {
  private readonly seen = new Map<string, Seen>();
  private readonly gauge: ObservableGauge;

  constructor(meter: Meter) {
    const description = "Tasks or events in a queue or group, by state";
    this.gauge = meter.createObservableGauge("longship.queue.depth", {
      unit: "{task}",
      description,
    });
  }

  note(about: Incoming | Outgoing): void {
    const { kind, name } = about;
    const group = "group" in about ? about.group : undefined;
    if (kind !== "task" && (kind !== "event" || group === undefined)) return;
    const key = group === undefined ? `q${name}` : JSON.stringify([name, group]);
    if (!this.seen.has(key) && this.seen.size < MOST_QUEUES)
      this.seen.set(key, { kind, name, group });
  }

  /** Until the returned function is called. */
  watch(bus: MessageBus): () => void {
    const collect = async (result: ObservableResult) => {
      if (!bus.connected) return;
      await Promise.all([...this.seen.values()].map((seen) => observe(bus, seen, result)));
    };
    this.gauge.addCallback(collect);
    return () => this.gauge.removeCallback(collect);
  }
}

async function observe(bus: MessageBus, seen: Seen, result: ObservableResult): Promise<void> {
  const { name, group } = seen;
  try {
    const queue = group === undefined ? bus.queue(name) : bus.topic(name).group(group);
    const stats: QueueStats & { lag?: number } = await queue.stats();
    // A group's lag also holds the events that have yet to reach its queue.
    const ready = stats.lag === undefined ? stats.ready : stats.lag - stats.active - stats.delayed;
    for (const state of STATES) {
      const attributes = { ...destinationOf(seen), "longship.state": state };
      result.observe(state === "ready" ? ready : stats[state], attributes);
    }
  } catch (error) {
    diag.warn("Longship could not read the depth of a queue.", name, error);
  }
}
