import { toFailure } from "@longship/bus-core/internal";
import type { RouteStats } from "../routes/stats.js";

/** Counts and times the calls of one route. */
export class Meter {
  private active = 0;
  private succeeded = 0;
  private failed = 0;
  private errors = 0;
  private total = 0;
  private max = 0;
  private lastHandledAt: number | undefined;
  private lastError: RouteStats["lastError"];

  async count<Result>(call: () => Result | PromiseLike<Result>): Promise<Result> {
    const started = performance.now();
    this.active++;
    try {
      const result = await call();
      this.succeeded++;
      return result;
    } catch (error) {
      this.failed++;
      this.remember(error);
      throw error;
    } finally {
      const took = performance.now() - started;
      this.active--;
      this.total += took;
      this.max = Math.max(this.max, took);
      this.lastHandledAt = Date.now();
    }
  }

  /** An error that is about the route, but did not come from its handler. */
  note(error: unknown): void {
    this.errors++;
    this.remember(error);
  }

  read(): Omit<RouteStats, "source" | "name" | "group" | "running" | "dropped"> {
    const { active, succeeded, failed, errors, total, max, lastHandledAt, lastError } = this;
    return {
      ...{ active, succeeded, failed, errors },
      duration: { mean: total / Math.max(succeeded + failed, 1), max },
      lastHandledAt: lastHandledAt === undefined ? undefined : new Date(lastHandledAt),
      lastError,
    };
  }

  private remember(error: unknown): void {
    const { name, message } = toFailure(error, 1024, { stack: false });
    this.lastError = { name, message, at: new Date() };
  }
}
