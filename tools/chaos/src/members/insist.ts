import { setTimeout as sleep } from "node:timers/promises";
import { LongshipError } from "longship";
import type { Ledger } from "../ledger.js";

/** Repeats a call until it resolves, as the documentation tells a caller to. */
export async function insist<T>(ledger: Ledger, call: () => Promise<T>): Promise<T> {
  for (; ; await sleep(150)) {
    try {
      return await call();
    } catch (error) {
      noteRejection(ledger, error);
    }
  }
}

export function noteRejection(ledger: Ledger, error: unknown): void {
  ledger.write(
    error instanceof LongshipError
      ? { is: "error", name: error.name, message: error.message }
      : { is: "misbehaved", how: `a call rejected with an untyped ${String(error)}` },
  );
}
