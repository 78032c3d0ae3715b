import { z } from "zod";

/** Names and values are any text. */
export type Headers = Readonly<Record<string, string>>;

const MAX_HEADERS = 100;
const MAX_CHARACTERS = 16_384;

/** Headers are kept as pairs, so that a name such as `__proto__` stays plain data. */
export const headerPairs = z.array(z.tuple([z.string(), z.string()]));
export type HeaderPairs = z.output<typeof headerPairs>;

/** The `headers` option of a call. */
export const headersOption = z
  .custom<object>(
    (value) => Object.prototype.toString.call(value) === "[object Object]",
    "expected a plain object of text values",
  )
  .transform((headers, context) => {
    const pairs = Object.entries(headers).filter(([, value]) => value !== undefined);
    let characters = 0;
    for (const [name, value] of pairs) {
      if (typeof value === "string") characters += name.length + value.length;
      else context.addIssue({ code: "custom", path: [name], message: "expected text" });
    }
    if (pairs.length > MAX_HEADERS || characters > MAX_CHARACTERS) {
      context.addIssue(`expected at most ${MAX_HEADERS}, of ${MAX_CHARACTERS} characters in all`);
    }
    return pairs as HeaderPairs;
  })
  .optional();
