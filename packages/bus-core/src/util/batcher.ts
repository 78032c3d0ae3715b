/** A class and not an object literal, to avoid V8's pretenuring. */
class Waiter<Input, Output> {
  constructor(
    readonly input: Input,
    readonly resolve: (output: Output) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

const MAX_BATCH = 64;

// Captured at load, so that a test's fake timers cannot hold results back.
const nextLoopTurn = setImmediate;

/** Gathers the calls of one tick into batches of up to 64, which are sent in order. */
export class Batcher<Input, Output> {
  private waiters: Waiter<Input, Output>[] = [];
  private flushing = false;
  private resolving = false;
  private nextTurn: Promise<void> | undefined;

  /**
   * `send` returns one output for each input. In "serial" mode a batch ends before the next is sent.
   * In "late" mode a batch waits for the end of the event loop's turn, so other calls go first.
   */
  constructor(
    private readonly send: (inputs: Input[]) => Promise<Output[]>,
    private readonly mode?: "serial" | "late",
  ) {}

  add(input: Input): Promise<Output> {
    return new Promise((resolve, reject) => {
      this.waiters.push(new Waiter(input, resolve, reject));
      if (this.flushing) return;
      this.flushing = true;
      if (this.mode === "late") nextLoopTurn(() => void this.flush());
      else process.nextTick(() => void this.flush());
    });
  }

  /** In "late" mode, sends what has been gathered without waiting for the end of the turn. */
  flushNow(): void {
    if (this.mode === "late") void this.flush();
  }

  private async flush(): Promise<void> {
    while (this.waiters.length > 0) {
      const waiters = this.waiters;
      this.waiters = [];
      for (let start = 0; start < waiters.length; start += MAX_BATCH) {
        const sent = this.sendBatch(waiters.slice(start, start + MAX_BATCH));
        if (this.mode === "serial") await sent;
      }
    }
    this.flushing = false;
  }

  private async sendBatch(batch: Waiter<Input, Output>[]): Promise<void> {
    try {
      const outputs = await this.send(batch.map((waiter) => waiter.input));
      if (this.resolving || this.nextTurn) await this.afterTurn();
      else if (batch.length === MAX_BATCH) this.markResolving();
      batch.forEach((waiter, index) => waiter.resolve(outputs[index] as Output));
    } catch (error) {
      for (const waiter of batch) waiter.reject(error);
    }
  }

  private markResolving(): void {
    this.resolving = true;
    process.nextTick(() => (this.resolving = false));
  }

  /**
   * When several full batches are answered together, all but the first resolve in the next turn of
   * the event loop. The calls that follow from the first then reach the broker while this process
   * handles the rest, so neither side idles.
   */
  private afterTurn(): Promise<void> {
    return (this.nextTurn ??= new Promise((resolve) =>
      nextLoopTurn(() => resolve((this.nextTurn = undefined))),
    ));
  }
}
