import type { Section } from "./harness/section.js";
import { leases } from "./leases.js";

/** The whole suite, in the order in which it runs. */
export const sections: readonly Section[] = [leases];
