/** Zod schemas for the options that transports and stores have in common, for `parseOptions`. */
import { z } from "zod";
import { durationOption } from "../options.js";

const MiB = 1_048_576;

/** One URL or several, as a list. */
export const urlsOption = z
  .union([z.string(), z.array(z.string()).min(1)], "expected a URL, or several")
  .transform((urls) => [urls].flat());

/** The key prefix or exchange name that separates Longship's data from others'. Default "longship". */
export const rootNameOption = z
  .string()
  .regex(/^[\w.:-]{1,64}$/, "expected 1 to 64 of the characters A-Z a-z 0-9 _ . : -")
  .default("longship");

/** The largest message, from 4 KiB to 8 MiB. Default 1 MiB. */
export const maxPayloadOption = z
  .int()
  .min(4096)
  .max(8 * MiB)
  .default(MiB);

/** The time between pings, polls or sweeps. */
export const intervalOption = durationOption(10, 3_600_000);
