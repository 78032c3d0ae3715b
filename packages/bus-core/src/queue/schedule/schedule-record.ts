import { z } from "zod";
import { headerPairs } from "../../codec/headers.js";
import { payloadForm } from "../../codec/payload.js";
import { keepingUnknownFields, RecordFormat } from "../../codec/record.js";
import { priority } from "../options.js";
import { timing } from "./ticks.js";

/** The body of the record is the data of each task. */
const scheduleHead = timing.extend({
  name: z.string(),
  key: z.string().optional(),
  priority,
  headers: headerPairs.optional(),
  keep: z.boolean().optional(),
  form: payloadForm.optional(),
});

export const scheduleFormat = new RecordFormat("a schedule", 1, keepingUnknownFields(scheduleHead));

/** Of a schedule's key in the control space. */
export const SCHEDULES = "schedule.";
