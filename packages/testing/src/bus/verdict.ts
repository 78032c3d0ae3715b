/** Decides which of a bus's errors fail the test, and keeps them until the test can be told. */
import { AssertionError } from "node:assert";
import {
  ConnectionError,
  type ErrorContext,
  LeaseLostError,
  ValidationError,
} from "@longship/bus-core";
import { bugBehind } from "@longship/saga/internal";
import type { ErrorPattern } from "./api.js";

const MOST_CAUSES = 8;

export class Verdict {
  readonly reported: { error: Error; context: ErrorContext }[] = [];
  /** No error fails the test. */
  lenient = false;
  private unexpected: Error[] = [];
  private readonly patterns: ErrorPattern[] = [];
  private readonly waits = new Set<(error: Error) => void>();
  private holding = false;

  /** `disturbed` says whether the test has caused faults, whose echoes are then no errors. */
  constructor(private readonly disturbed: () => boolean) {}

  report(error: Error, context: ErrorContext): void {
    this.reported.push({ error, context });
    const echo = error instanceof LeaseLostError || error instanceof ConnectionError;
    if (this.lenient || (echo && this.disturbed())) return;
    if (this.patterns.some((pattern) => fits(pattern, error))) return;
    this.unexpected.push(error);
    if (!this.holding) for (const reject of this.waits) reject(toThrow(error));
  }

  expect(pattern: ErrorPattern): void {
    if (!["string", "function"].includes(typeof pattern) && !(pattern instanceof RegExp)) {
      throw new ValidationError("expectError takes a class of errors, a text or a RegExp.");
    }
    this.patterns.push(pattern);
    this.unexpected = this.unexpected.filter((error) => !fits(pattern, error));
  }

  /** Throws the very error that the handler threw, once. */
  check(): void {
    if (this.holding) return;
    const [first] = this.unexpected.splice(0);
    if (first) throw toThrow(first);
  }

  /**
   * Ends a wait that an error may have made endless. The code under test could be the one that
   * waits and could swallow the error, so `check` still throws it.
   */
  interrupt<T>(wait: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const [first] = this.unexpected;
      if (first && !this.holding) reject(toThrow(first));
      this.waits.add(reject);
      void wait.then(resolve, reject).finally(() => this.waits.delete(reject));
    });
  }

  /** Keeps errors back while `work` runs, and then judges the whole test. */
  async conclude(work: () => Promise<void>): Promise<void> {
    this.holding = true;
    await work().finally(() => (this.holding = false));
    this.check();
    const missed = this.patterns.find(
      (pattern) => !this.reported.some(({ error }) => fits(pattern, error)),
    );
    if (missed === undefined) return;
    const name = typeof missed === "function" ? missed.name : String(missed);
    throw new AssertionError({ message: `The test expected an error that never came: ${name}` });
  }
}

/** A bug that parked a run fails the test as itself, so that the runner shows where it is. */
const toThrow = (error: Error) => bugBehind(error) ?? error;

function fits(pattern: ErrorPattern, error: unknown, depth = 0): boolean {
  if (!(error instanceof Error) || depth > MOST_CAUSES) return false;
  const { name, message, cause } = error;
  let itself: boolean;
  if (typeof pattern === "string") itself = message.includes(pattern);
  else if (pattern instanceof RegExp) itself = message.search(pattern) >= 0;
  // A stored cause keeps the name of its class, but not the class.
  else itself = error instanceof pattern || (depth > 0 && name === pattern.name);
  return itself || fits(pattern, cause, depth + 1);
}
