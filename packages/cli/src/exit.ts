/** What a failure means to a person, and to a script. */
import { LongshipError } from "@longship/bus-core";

export const EXIT = {
  done: 0,
  failed: 1,
  usage: 2,
  notFound: 3,
  unreachable: 4,
  interrupted: 130,
} as const;

/** The arguments or the input are wrong. */
export class UsageError extends Error {}

/** Work that failed part of the way. It has the exit code of its cause. */
export class Unfinished extends Error {
  constructor(cause: unknown, howFar: string) {
    super(`${explain(cause)}\n${howFar}`, { cause });
  }
}

const CODES = new Map<string, number>([
  ["VALIDATION", EXIT.usage],
  ["PAYLOAD_TOO_LARGE", EXIT.usage],
  ["NOT_FOUND", EXIT.notFound],
  ["NO_RESPONDERS", EXIT.notFound],
  ["CONNECTION", EXIT.unreachable],
  ["TIMEOUT", EXIT.unreachable],
]);

export function exitCodeOf(error: unknown): number {
  if (error instanceof Unfinished) return exitCodeOf(error.cause);
  if (error instanceof UsageError) return EXIT.usage;
  return (error instanceof LongshipError ? CODES.get(error.code) : undefined) ?? EXIT.failed;
}

/** The library's advice names its options, which here are flags. */
export function explain(error: unknown): string {
  return (error instanceof Error ? error.message : String(error))
    .replace("as in createBus({ transport, store: postgresStore({ pool }) })", "with --store-url")
    .replace(
      /`largePayloads: objectOffload\(\)` to createBus \(.*?\)/,
      "--offload if its receivers use that",
    )
    .replace("a longer `timeout`", "a longer --timeout")
    .replace("a token or an `authorize` hook", "--token or LONGSHIP_TOKEN")
    .replace(" Create it with openBucket.", "");
}
