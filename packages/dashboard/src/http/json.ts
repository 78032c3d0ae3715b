import { PayloadTooLargeError, ValidationError } from "@longship/bus-core";
import { GUARDS } from "./headers.js";

const LIMIT = 1024 * 1024;

export function json(body: unknown, status = 200, headers?: Record<string, string>): Response {
  return Response.json(body, { status, headers: { ...GUARDS, ...headers } });
}

/** A form on another site cannot send this type, which guards browsers that name no origin. */
export async function readJson({ headers, body }: Request): Promise<unknown> {
  if (!/^application\/json\b/i.test(headers.get("content-type") ?? "")) {
    throw new ValidationError("The request must be of the type application/json.");
  }
  const chunks = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LIMIT) {
      throw new PayloadTooLargeError("A request may take at most 1 MiB.", { size, limit: LIMIT });
    }
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch (cause) {
    throw new ValidationError("The body of the request is not JSON.", { cause });
  }
}
