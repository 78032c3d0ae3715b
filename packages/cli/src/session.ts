/** What one invocation shares: its options, its one bus, and its interruption. */
import { createBus, type Duration, type MessageBus } from "@longship/bus-core";
import { objectOffload } from "@longship/objstore";
import { EXIT, explain } from "./exit.js";
import { note, Output } from "./terminal/output.js";
import { type TransportFlags, brokerFor } from "./transports.js";

export interface SharedFlags extends TransportFlags {
  namespace?: string;
  timeout?: Duration;
  json?: boolean;
}

export const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;

export class Session {
  private readonly stopping = new AbortController();
  /** Aborts at Ctrl-C or SIGTERM, from when there is a bus. */
  readonly signal: AbortSignal = this.stopping.signal;
  readonly out = new Output(() => this.flags().json ?? false);
  private opened: MessageBus | undefined;

  constructor(readonly flags: () => SharedFlags) {}

  get interrupted(): boolean {
    return this.signal.aborted;
  }

  get namespace(): string {
    return this.flags().namespace || "longship";
  }

  /**
   * Looking needs `offload` for large payloads. Sending must ask, as receivers may lack it. With
   * `quiet`, error events are left to the caller.
   */
  async connect({ offload = true, quiet = false } = {}): Promise<MessageBus> {
    const broker = await brokerFor(this.flags());
    for (const name of STOP_SIGNALS) process.on(name, this.interrupt);
    this.opened = await createBus({
      ...broker,
      name: "longship command",
      namespace: this.namespace,
      timeout: this.flags().timeout,
      largePayloads: offload ? objectOffload() : undefined,
      signal: this.signal,
    });
    return this.opened
      .on("error", (error) => quiet || note(`longship: ${explain(error)}`))
      .on("disconnect", () => note("The connection is down. Trying again."))
      .on("reconnect", () => note("The connection is back."));
  }

  untilInterrupted(): Promise<void> {
    return new Promise((resolve) => {
      if (this.interrupted) resolve();
      else this.signal.addEventListener("abort", () => resolve());
    });
  }

  async close(): Promise<void> {
    await this.opened?.close();
  }

  private readonly interrupt = () => {
    if (this.interrupted) process.exit(EXIT.interrupted);
    this.stopping.abort(new Error("Interrupted."));
    // This ends every call, also those that were given no signal.
    void this.opened?.close({ grace: "1s" });
  };
}
