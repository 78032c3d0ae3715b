import { z } from "zod";
import { type HeaderPairs, type Headers, headersOption } from "../codec/headers.js";
import { parseOptions } from "../options.js";

const replyOptions = z.strictObject({ headers: headersOption });

/** What `reply` returns. */
export class Reply<Data = unknown> {
  // Private, so that no plain object passes for a reply with the compiler.
  readonly #headers: HeaderPairs | undefined;

  readonly data: Data;

  /** @internal */
  constructor(data: Data, headers: HeaderPairs | undefined) {
    this.data = data;
    this.#headers = headers;
  }

  get headers(): Headers {
    return Object.fromEntries(this.#headers ?? []);
  }
}

/** For a handler to return: a reply with headers, or one whose data is `undefined`. */
export function reply<Data>(data: Data, options?: { headers?: Headers }): Reply<Data> {
  return new Reply(data, parseOptions(replyOptions, options, "reply").headers);
}
