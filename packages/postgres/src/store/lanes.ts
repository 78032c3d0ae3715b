import { isOutage } from "@longship/bus-core/internal";

interface Waiter<Input, Output> {
  readonly input: Input;
  readonly due: number;
  resolve(output: Output): void;
  reject(error: unknown): void;
}

/**
 * One batch at a time for each space, in the order of the calls. Writers of a space take turns in
 * the database anyway, so those that wait here share a commit, and hold no client meanwhile.
 */
export class Lanes<Input, Output> {
  private readonly lanes = new Map<string, Waiter<Input, Output>[]>();

  /** `send` gives one output for each input. `share` is the part of a batch that an input fills. */
  constructor(
    private readonly send: (space: string, inputs: Input[], due: number) => Promise<Output[]>,
    private readonly share: (input: Input) => number,
  ) {}

  add(space: string, input: Input, due: number): Promise<Output> {
    return new Promise((resolve, reject) => {
      const waiter = { input, due, resolve, reject };
      if (this.lanes.get(space)?.push(waiter)) return;
      const lane = [waiter];
      this.lanes.set(space, lane);
      process.nextTick(() => void this.drain(space, lane));
    });
  }

  private async drain(space: string, lane: Waiter<Input, Output>[]): Promise<void> {
    for (let first; (first = lane[0]);) {
      let filled = 0;
      const last = lane.findIndex(({ input }) => (filled += this.share(input)) >= 1);
      const batch = lane.splice(0, last < 0 ? lane.length : last + 1);
      try {
        const inputs = batch.map(({ input }) => input);
        const outputs = await this.send(space, inputs, first.due);
        batch.forEach((waiter, at) => waiter.resolve(outputs[at] as Output));
      } catch (error) {
        // A batch that was cut off may still arrive, and those behind it must not overtake it.
        const behind = isOutage(error) ? lane.splice(0) : [];
        for (const waiter of [...batch, ...behind]) waiter.reject(error);
      }
      // Callers that were just answered may have more, which can join those that wait.
      await new Promise((resolve) => process.nextTick(resolve));
    }
    this.lanes.delete(space);
  }
}
