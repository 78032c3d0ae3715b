import { ConnectionError, OverflowError, TimeoutError } from "../errors.js";
import type { Connection } from "../ports.js";
import type { Deadlines } from "../util/deadlines.js";
import { closedError, MAX_WAITING, overflowError } from "./calls.js";

/** Every call to the broker goes through this. In an outage it buffers a bounded number, for a bounded time. */
export class Link {
  connected = true;
  private state: "open" | "closing" | "closed" = "open";
  private readonly waiting = new Set<(error?: Error) => void>();

  constructor(
    readonly connection: Connection,
    private readonly deadlines: Deadlines,
    private readonly timeout: number,
  ) {}

  /** Calls `use` once the broker is connected. Calls keep their order. */
  send<T>(use: (ports: Connection) => Promise<T>): Promise<T> {
    if (this.connected && this.state !== "closed") return use(this.connection);
    return new Promise((resolve, reject) => {
      if (this.state !== "open") throw closedError("reach the broker");
      if (this.waiting.size >= MAX_WAITING) throw overflowError();
      const wake = (error?: Error) => {
        this.waiting.delete(wake);
        this.deadlines.clear(deadline);
        if (error) reject(error);
        else resolve(use(this.connection));
      };
      const deadline = this.deadlines.set(this.timeout, () => {
        wake(new TimeoutError(`The connection to the broker stayed down for ${this.timeout} ms.`));
      });
      this.waiting.add(wake);
    });
  }

  setConnected(connected: boolean): void {
    this.connected = connected;
    if (connected) for (const wake of this.waiting) wake();
  }

  /** From "closing" on, nothing waits for a broker that is away. */
  setState(state: "closing" | "closed"): void {
    this.state = state;
    for (const wake of this.waiting) wake(closedError("reach the broker"));
  }
}

/** Whether an error says only that the broker is out of reach, so that trying later makes sense. */
export function isOutage(error: unknown): boolean {
  return [ConnectionError, TimeoutError, OverflowError].some((type) => error instanceof type);
}
