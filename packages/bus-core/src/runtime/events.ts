import { EventEmitter } from "eventemitter3";
import { toError } from "../codec/failure.js";
import { quote } from "../names.js";

/** Where an error arose. */
export interface ErrorContext {
  readonly source:
    "subscription" | "queue" | "topic" | "saga" | "bucket" | "outbox" | "inbox" | "connection";
  /** The pattern, or the name of the queue, topic, saga or bucket; otherwise of the bus or its namespace. */
  readonly name: string;
  /** The group of a topic. */
  readonly group?: string | undefined;
  /** The message, task, event or run, if the error is about one. */
  readonly id?: string | undefined;
  /** True when the user's own handler threw. */
  readonly handler?: boolean | undefined;
}

/** The listeners that `bus.on` takes. */
export interface BusEvents {
  /** A fault that no call can reject with. With no listener, the first of each source is a process warning. */
  error: (error: Error, context: ErrorContext) => void;
  disconnect: () => void;
  reconnect: () => void;
}

/** The bus's events. Nothing that a listener throws reaches the code that emitted. */
export class Events extends EventEmitter<BusEvents> {
  private readonly warned = new Set<string>();

  report(thrown: unknown, context: ErrorContext): void {
    const error = toError(thrown);
    if (this.listenerCount("error") > 0)
      return this.guard(() => this.emit("error", error, context));
    const where = `${context.source} ${quote(context.name)}`;
    if (this.warned.has(where) || this.warned.size >= 100) return;
    this.warned.add(where);
    this.guard(() => {
      warn(`In ${where}: ${quote(error.message, 500)}. Use bus.on("error", …) to see every error.`);
    });
  }

  announce(event: "disconnect" | "reconnect"): void {
    this.guard(() => this.emit(event));
  }

  private guard(emit: () => unknown): void {
    try {
      emit();
    } catch (error) {
      warn(`A listener of the bus threw: ${toError(error).message}`);
    }
  }
}

export function warn(message: string): void {
  process.emitWarning(message, "LongshipWarning");
}
