import { RecordFormat } from "@longship/bus-core/internal";
import { z } from "zod";

/** The body of a marker. Only its key and its time carry information. */
export const EMPTY_RECORD = new RecordFormat("a bucket's marker", 1, z.object({})).encode({});
