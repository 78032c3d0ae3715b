/** A class, for the reason that `Place` is one. */
class Waiter<Input, Output> {
  constructor(
    readonly input: Input,
    readonly resolve: (output: Output) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

const MAX_BATCH = 64;

// Taken now, so that a test's fake timers cannot hold answers back.
const nextTurn = setImmediate;

/** Gathers the calls of one tick into batches, which start in order. */
export class Batcher<Input, Output> {
  private waiters: Waiter<Input, Output>[] = [];
  private flushing = false;
  private answering = false;
  private turn: Promise<void> | undefined;

  /**
   * `send` gives one output for each input. A "serial" batch ends before the next starts, and a
   * "late" one lets the other calls of its turn go first.
   */
  constructor(
    private readonly send: (inputs: Input[]) => Promise<Output[]>,
    private readonly manner?: "serial" | "late",
  ) {}

  add(input: Input): Promise<Output> {
    return new Promise((resolve, reject) => {
      this.waiters.push(new Waiter(input, resolve, reject));
      if (this.flushing) return;
      this.flushing = true;
      if (this.manner === "late") nextTurn(() => void this.flush());
      else process.nextTick(() => void this.flush());
    });
  }

  /** Sends what has been gathered now, without waiting for the end of the turn. */
  hurry(): void {
    if (this.manner === "late") void this.flush();
  }

  private async flush(): Promise<void> {
    while (this.waiters.length > 0) {
      const waiters = this.waiters;
      this.waiters = [];
      for (let start = 0; start < waiters.length; start += MAX_BATCH) {
        const sent = this.sendBatch(waiters.slice(start, start + MAX_BATCH));
        if (this.manner === "serial") await sent;
      }
    }
    this.flushing = false;
  }

  private async sendBatch(batch: Waiter<Input, Output>[]): Promise<void> {
    try {
      const outputs = await this.send(batch.map((waiter) => waiter.input));
      if (this.answering || this.turn) await this.afterTurn();
      else if (batch.length === MAX_BATCH) this.noteAnswer();
      batch.forEach((waiter, index) => waiter.resolve(outputs[index] as Output));
    } catch (error) {
      for (const waiter of batch) waiter.reject(error);
    }
  }

  private noteAnswer(): void {
    this.answering = true;
    process.nextTick(() => (this.answering = false));
  }

  /**
   * Answers that come together are passed on in two turns. The calls that follow from the first
   * batch then reach the broker while this process is busy with the rest, and neither side idles.
   */
  private afterTurn(): Promise<void> {
    return (this.turn ??= new Promise((resolve) =>
      nextTurn(() => resolve((this.turn = undefined))),
    ));
  }
}
