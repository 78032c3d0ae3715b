import {
  BrokerError,
  ClosedError,
  ConnectionError,
  LongshipError,
  SealedError,
  TimeoutError,
} from "@longship/bus-core";
import { SEALED } from "../migrations/001/routine.js";

export const DISK_FULL = "53100";

/** The SQLSTATE, if the server itself answered with this error. */
export function stateOf(error: unknown): string | undefined {
  const answered = error instanceof Error && "severity" in error && "code" in error;
  return answered ? String(error.code) : undefined;
}

/** Whether the client that met this error can serve another call. */
export function leavesClientSound(error: unknown): boolean {
  const state = stateOf(error);
  // 25006 comes from a server that has become a standby.
  return state !== undefined && !/^(08|57P|25|XX)/.test(state);
}

/** What an error of the driver means. It never holds the password, nor the values of a call. */
export function explain(cause: unknown, where: string): Error {
  if (cause instanceof LongshipError) return cause;
  const { message, code } = cause as NodeJS.ErrnoException;
  const state = stateOf(cause);
  const server = `PostgreSQL at ${where}`;
  if (state === SEALED) return new SealedError(message);
  if (state === "55P03" || state === "57014" || /\btimeout\b/.test(state ? "" : message)) {
    return new TimeoutError(`${server} did not answer in time (${message}).`, { cause });
  }
  if (state?.startsWith("28") || /^SASL/.test(message)) {
    const text = `${server} refused the credentials (${message}). Check the user and the password.`;
    return new ConnectionError(text, { cause });
  }
  if (state === undefined || /^(08|57P|3D|53300|25006)/.test(state)) {
    const text = `No connection to ${server} (${message || code}). Check the address, the database's name, and that the server runs and takes writes.`;
    return new ConnectionError(text, { cause });
  }
  const advice =
    state === DISK_FULL
      ? "Free some room on its disk."
      : state === "42501"
        ? "Give the user the rights that docs/postgres.md lists."
        : "See the server's log.";
  return new BrokerError(`${server} refused a call (${message}). ${advice}`, { cause });
}

export function closedError(): ClosedError {
  return new ClosedError("The connection to PostgreSQL is closed.");
}
