import { LongshipError } from "@longship/bus-core";
import type { Problem } from "../protocol.js";
import { json } from "./json.js";

/** A request that is not served, for a reason that its sender may hear. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

const STATUS: Partial<Record<string, number>> = {
  VALIDATION: 400,
  NOT_FOUND: 404,
  BROKEN_LINK: 404,
  PAYLOAD_TOO_LARGE: 413,
  CONNECTION: 503,
  CLOSED: 503,
  TIMEOUT: 504,
};

/** Any other error may come from the user's hook, before anyone is known, so its text stays here. */
export function toProblem(error: unknown): Response {
  if (error instanceof Refusal || error instanceof LongshipError) {
    const { code, message } = error;
    const status = error instanceof Refusal ? error.status : (STATUS[code] ?? 502);
    return json({ code, message } satisfies Problem, status);
  }
  process.emitWarning(`The dashboard could not answer a request: ${String(error)}`);
  return json({ code: "INTERNAL", message: "The server failed. Its log says why." }, 500);
}
