import { z } from "zod";
import { failure } from "../../codec/failure.js";
import { RecordFormat } from "../../codec/record.js";

const cause = z.object({
  reason: z.enum(["failed", "permanent", "timed-out", "abandoned", "invalid", "unreadable"]),
  failure,
  attempts: z.int(),
});

/** Why a task is given up. */
export type DeadLetterCause = z.output<typeof cause>;

/** The body of a dead letter is the task's own record. */
export const deadLetterFormat = new RecordFormat("a dead letter", 1, cause);
