interface Waiter<Input, Output> {
  readonly input: Input;
  readonly resolve: (output: Output) => void;
  readonly reject: (error: unknown) => void;
}

const MAX_BATCH = 64;

/** Gathers the calls of one tick into batches, which start in order. */
export class Batcher<Input, Output> {
  private waiters: Waiter<Input, Output>[] = [];
  private flushing = false;

  /** `send` gives one output for each input. With `serial`, one batch ends before the next starts. */
  constructor(
    private readonly send: (inputs: Input[]) => Promise<Output[]>,
    private readonly serial = false,
  ) {}

  add(input: Input): Promise<Output> {
    return new Promise((resolve, reject) => {
      this.waiters.push({ input, resolve, reject });
      if (this.flushing) return;
      this.flushing = true;
      process.nextTick(() => void this.flush());
    });
  }

  private async flush(): Promise<void> {
    while (this.waiters.length > 0) {
      const waiters = this.waiters;
      this.waiters = [];
      for (let start = 0; start < waiters.length; start += MAX_BATCH) {
        const sent = this.sendBatch(waiters.slice(start, start + MAX_BATCH));
        if (this.serial) await sent;
      }
    }
    this.flushing = false;
  }

  private async sendBatch(batch: Waiter<Input, Output>[]): Promise<void> {
    try {
      const outputs = await this.send(batch.map((waiter) => waiter.input));
      batch.forEach((waiter, index) => waiter.resolve(outputs[index] as Output));
    } catch (error) {
      for (const waiter of batch) waiter.reject(error);
    }
  }
}
