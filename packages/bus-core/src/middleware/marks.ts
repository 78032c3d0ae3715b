import { z } from "zod";
import { headerPairs } from "../codec/headers.js";

/** What travels beside the data of a message, task, event or run, as it is stored. */
export const markFields = {
  headers: headerPairs.optional(),
  correlationId: z.string().optional(),
  causationId: z.string().optional(),
};

export type Marks = z.output<z.ZodObject<typeof markFields>>;

/** As users see them. */
export function showMarks({ headers, correlationId, causationId }: Marks) {
  return { headers: headers ? Object.fromEntries(headers) : {}, correlationId, causationId };
}
