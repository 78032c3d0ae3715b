import type { StepContext } from "../api.js";

/** What the function of a step or an undo is called with. */
export class AttemptContext implements StepContext {
  #controller: AbortController | undefined;
  #reason: Error | undefined;
  readonly #key: () => string;
  // Own properties, so that they survive a spread, but computed only if the step reads them.
  declare readonly key: string;
  declare readonly signal: AbortSignal;

  constructor(
    readonly attempt: number,
    key: () => string,
  ) {
    this.#key = key;
    Object.defineProperty(this, "key", AttemptContext.#lazyKey);
    Object.defineProperty(this, "signal", AttemptContext.#lazySignal);
  }

  // Shared descriptors, so that all contexts have one hidden class in V8.
  static readonly #lazyKey = {
    enumerable: true,
    get(this: AttemptContext) {
      return this.#key();
    },
  };

  static readonly #lazySignal = {
    enumerable: true,
    get(this: AttemptContext) {
      this.#controller ??= new AbortController();
      if (this.#reason) this.#controller.abort(this.#reason);
      return this.#controller.signal;
    },
  };

  static abort(context: AttemptContext, reason: Error): void {
    context.#reason ??= reason;
    context.#controller?.abort(reason);
  }
}
