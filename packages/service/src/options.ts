import { z } from "zod";

/** What one of the `define…` or `on…` functions made. It stays the same object. */
export function madeBy<Made extends { kind: string }>(makers: string, ...kinds: Made["kind"][]) {
  const fits = (value: unknown) => kinds.includes((value as Partial<Made> | null)?.kind ?? "");
  return z.custom<Made>(fits, `expected what ${makers} returns`);
}

export const description = z.string().optional();
