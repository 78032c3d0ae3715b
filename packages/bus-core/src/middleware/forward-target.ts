import { z } from "zod";
import type { MessageDefinition } from "../bus/contracts.js";
import type { EventDefinition, TaskDefinition } from "../definitions.js";

/** Text and a message's definition are subjects. An event's is a topic, and a task's a queue. */
export type ForwardTarget = string | MessageDefinition | EventDefinition | TaskDefinition;

const KINDS: unknown[] = ["message", "event", "task"];
const target = z.custom<ForwardTarget>(
  (value) => typeof value === "string" || KINDS.includes((value as { kind?: unknown })?.kind),
  "expected a subject, or what defineMessage, defineEvent or defineTask returns",
);

export const forwardOption = z.array(target).min(1).max(100).optional();
