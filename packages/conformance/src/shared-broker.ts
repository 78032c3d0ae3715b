import type { Broker, TransportTarget } from "./target.js";

/** One broker for the cases that overlap. It ends with the last of them, so no hook is needed. */
export class SharedBroker {
  private broker: Promise<Broker> | undefined;
  private users = 0;

  constructor(private readonly target: TransportTarget) {}

  async use(work: (broker: Broker) => Promise<void>): Promise<void> {
    const starting = (this.broker ??= Promise.resolve(this.target.start()));
    this.users++;
    try {
      await work(await starting);
    } finally {
      if (--this.users === 0) {
        this.broker = undefined;
        await (await starting).close();
      }
    }
  }
}
