/** Lets code wait until something may have changed. */
export class Bell {
  private readonly waiters = new Set<() => void>();

  /** Resolves at the next `ring`, or as soon as `signal` aborts. Never rejects. */
  next(signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = () => {
        this.waiters.delete(wake);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      this.waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  ring(): void {
    for (const wake of this.waiters) wake();
  }
}
