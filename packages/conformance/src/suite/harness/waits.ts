interface Gate {
  readonly opened: Promise<void>;
  readonly open: () => void;
}

/** Holds a handler back until the case lets it go on. */
export function gate(): Gate {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}

/** Resolves with the signal's reason. */
export function aborted(signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener("abort", () => resolve(signal.reason), { once: true });
  });
}

export function never(): Promise<never> {
  return new Promise(() => undefined);
}
