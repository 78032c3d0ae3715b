/** The options that transports and stores have in common. */
import { z } from "zod";
import { duration } from "../options.js";

const MiB = 1_048_576;

/** One URL or several, as a list. */
export const urlsOption = z
  .union([z.string(), z.array(z.string()).min(1)], "expected a URL, or several")
  .transform((urls) => [urls].flat());

/** The name under which a transport keeps to itself on a broker: a prefix, or an exchange. */
export const rootNameOption = z
  .string()
  .regex(/^[\w.:-]{1,64}$/, "expected 1 to 64 of the characters A-Z a-z 0-9 _ . : -")
  .default("longship");

export const maxPayloadOption = z
  .int()
  .min(4096)
  .max(8 * MiB)
  .default(MiB);

/** The time between pings, polls or sweeps. */
export const intervalOption = duration(10, 3_600_000);
