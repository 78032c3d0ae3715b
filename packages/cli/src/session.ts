/** What one invocation shares: its options, its one bus, and its interruption. */
import { createBus, type Duration, type MessageBus } from "@longship/bus-core";
import { objectOffload } from "@longship/objstore";
import { EXIT, explain, UsageError } from "./exit.js";
import { note, Output } from "./terminal/output.js";
import { brokerFor, hasStore, type TransportFlags } from "./transports.js";

interface SharedFlags extends TransportFlags {
  namespace?: string;
  timeout?: Duration;
  json?: boolean;
}

interface Needs {
  /** Looking has it wherever there is a store. Sending must ask, as receivers may lack it. */
  offload?: boolean;
  /** Error events are left to the caller. */
  quiet?: boolean;
  /** The command keeps nothing and reads nothing kept, so it can do without a store. */
  messagesOnly?: boolean;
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

  async connect({ offload, quiet, messagesOnly }: Needs = {}): Promise<MessageBus> {
    const stored = hasStore(this.flags());
    const broker = await brokerFor(this.flags());
    for (const name of STOP_SIGNALS) process.on(name, this.interrupt);
    this.opened = await createBus({
      ...broker,
      name: "longship command",
      namespace: this.namespace,
      timeout: this.flags().timeout,
      largePayloads: stored && offload !== false ? objectOffload() : undefined,
      signal: this.signal,
    });
    if (!stored && (offload || !messagesOnly)) {
      throw new UsageError(
        "RabbitMQ needs --store-url or LONGSHIP_STORE_URL for this: the postgres:// URL of the store that it is paired with.",
      );
    }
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
