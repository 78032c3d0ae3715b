import { RecordFormat } from "@longship/bus-core/internal";
import { z } from "zod";

/** The body of an entry whose key and time say all, such as the heartbeat of an upload. */
export const EMPTY_RECORD = new RecordFormat("a bucket's marker", 1, z.object({})).encode({});
