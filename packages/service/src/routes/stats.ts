/** What one route has done in this process. */
export interface RouteStats {
  readonly source: "subscription" | "queue" | "topic" | "saga";
  /** The pattern, or the name of the queue, topic or saga, with its prefix. */
  readonly name: string;
  readonly group: string | undefined;
  readonly running: boolean;
  /** Calls of the handler that are under way. For a saga, these count attempts at steps and undos. */
  readonly active: number;
  readonly succeeded: number;
  readonly failed: number;
  /** Messages that were dropped because the handler fell behind. */
  readonly dropped: number;
  /** Errors outside the handler, such as invalid data. Routes on one pattern share the count. */
  readonly errors: number;
  /** How long the calls that have ended took, in milliseconds. */
  readonly duration: { readonly mean: number; readonly max: number };
  readonly lastHandledAt: Date | undefined;
  readonly lastError:
    { readonly name: string; readonly message: string; readonly at: Date } | undefined;
}
