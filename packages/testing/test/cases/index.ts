/** The test bus's cases. They use only `test` and node:assert, so any runner and any broker can have them. */
import { errorCases } from "./errors.js";
import { faultCases } from "./faults.js";
import { recordCases } from "./records.js";
import { timeCases } from "./time.js";

export function busCases(test, open) {
  for (const cases of [timeCases, recordCases, errorCases, faultCases]) cases(test, open);
}
