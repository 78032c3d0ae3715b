import { z } from "zod";

/** The `schema` option. PostgreSQL would silently cut a longer name, and so join two schemas. */
export const schemaName = z
  .string()
  .min(1)
  .refine((name) => Buffer.byteLength(name) <= 63, "expected at most 63 bytes")
  .refine((name) => !/[\0\p{Surrogate}]/u.test(name), "expected well-formed text without NUL")
  .refine((name) => !name.startsWith("pg_"), 'expected no "pg_" at the start, which is reserved')
  .default("longship");

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A string constant, whatever `standard_conforming_strings` says. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes("\\") ? `E${quoted.replaceAll("\\", "\\\\")}` : quoted;
}

/** The body of a function, in a dollar quote that nothing in it can end, a schema's name included. */
export function quoteBody(body: string): string {
  let tag = "$body$";
  for (let n = 0; body.includes(tag); n++) tag = `$body${n}$`;
  return `${tag}\n${body.trim()}\n${tag}`;
}
