import { z } from "zod";
import { headerPairs } from "../codec/headers.js";

/** What travels beside the data of a message, task, event or run, as it is stored. */
export const metadataFields = {
  headers: headerPairs.optional(),
  correlationId: z.string().optional(),
  causationId: z.string().optional(),
};

export type Metadata = z.output<z.ZodObject<typeof metadataFields>>;

/** As users see them. */
export function publicMetadata({ headers, correlationId, causationId }: Metadata) {
  return { headers: headers ? Object.fromEntries(headers) : {}, correlationId, causationId };
}
