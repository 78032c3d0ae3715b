import type { CustomTypesConfig } from "pg";

export type Row = (string | null)[];

const asItCame = (text: string) => text;

/** Rows as arrays of text, whatever parsers the application has given to pg. */
export const AS_TEXT = {
  rowMode: "array",
  types: { getTypeParser: () => asItCame } as CustomTypesConfig,
} as const;

/** pg decodes every result as UTF-8, so bodies go to the server as bytes but come back as text. */
export const BODY = "encode(body, 'base64')";

export function toBody(text: string | null | undefined): Uint8Array {
  return Buffer.from(text ?? "", "base64");
}

/** Bodies end to end, as one binary parameter. pg would send an array of them as hexadecimal text. */
export function pack(parts: readonly Uint8Array[]) {
  let end = 1;
  const sizes = parts.map(({ length }) => length);
  const starts = sizes.map((size) => (end += size) - size);
  return { starts, sizes, bodies: Buffer.concat(parts) };
}

/** A number that fits a bigint column. */
export function whole(number: number | undefined): number | undefined {
  return number === undefined ? undefined : Math.min(Math.ceil(number), Number.MAX_SAFE_INTEGER);
}
