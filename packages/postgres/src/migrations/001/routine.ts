import { createHash } from "node:crypto";
import { quoteBody } from "../quote.js";

/** The database's time, in milliseconds. */
export const EXACT_NOW = "(date_part('epoch', clock_timestamp()) * 1000)";
export const NOW = `floor${EXACT_NOW}::bigint`;

/** The most rows that one step of a removal takes. */
export const BATCH = 2000;

/** The SQLSTATE of a change to a sealed space. */
export const SEALED = "LS001";

/** A notice on it is a space's name, a blank, and the start of every key that has changed. */
export function channelOf(schema: string): string {
  return `longship_store_${createHash("sha256").update(schema).digest("hex").slice(0, 32)}`;
}

/**
 * A connection keeps its plans, and may make them while a table is empty or was never analysed.
 * So the planner gets no choice: with these settings, only one index can serve each query.
 */
const PLANNER = `SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off
SET plan_cache_mode = force_generic_plan SET jit = off`;

/** A function that clients call. */
export function routine(head: string, body: string): string {
  return `CREATE FUNCTION ${head}\nLANGUAGE plpgsql\n${PLANNER}\nAS ${quoteBody(body)};`;
}

/** A function that only routines call, and that runs under their settings. */
export function subroutine(head: string, body: string): string {
  return `CREATE FUNCTION ${head}\nLANGUAGE plpgsql AS ${quoteBody(body)};`;
}
