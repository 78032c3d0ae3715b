/**
 * How a queue is stored: one stream with work-queue retention, divided into four lanes.
 *
 * A lane is a sub-queue, with its own subject and its own durable consumer. An item that is due is
 * in the lane of its priority: `high`, `normal` or `low`. A delayed item is in `later`, until a
 * promoter moves it (see promoter.ts).
 */
import type { Item, Priority } from "@longship/bus-core/transport";
import { headerBlock, headerLine } from "../client/headers.js";
import type { Request } from "../client/requests.js";
import { readDelivery } from "../jetstream/delivery.js";
import { formatSubject } from "../jetstream/format.js";
import { type JetStream, MESSAGE_ID } from "../jetstream/jetstream.js";

export type Lane = Priority | "later";

export const PRIORITIES: readonly Priority[] = ["high", "normal", "low"];
export const LANES: readonly Lane[] = [...PRIORITIES, "later"];
export const ALL_QUEUES = "$LS.Q.>";
export const DUE = "Longship-Due";
export const PRIORITY = "Longship-Priority";

export const allLanes = (queue: string) => `$LS.Q.${queue}.>`;
export const dueLanes = (queue: string) => `$LS.Q.${queue}.due.*`;
export const hintSubject = (queue: string) => `$LS.H.${queue}`;

export function laneSubject(queue: string, lane: Lane): string {
  return lane === "later" ? `$LS.Q.${queue}.later` : `$LS.Q.${queue}.due.${lane}`;
}

export function queueLayout(queue: string) {
  return { subjects: [allLanes(queue), formatSubject(queue)], retention: "workqueue" };
}

export interface LaneMessage extends Request {
  readonly lane: Lane;
}

/** The message for an item. `conditions` are further header lines. */
export function toMessage(
  { queue, jetstream }: { queue: string; jetstream: JetStream },
  item: Item,
  conditions = "",
): LaneMessage {
  const { body, id, due, priority = "normal" } = item;
  const delayed = due !== undefined && due > jetstream.clock.now();
  const lane = delayed ? "later" : priority;
  let lines = headerLine(MESSAGE_ID, id) + conditions;
  if (delayed) lines += headerLine(DUE, Math.ceil(due)) + headerLine(PRIORITY, priority);
  return { lane, subject: laneSubject(queue, lane), body, headers: headerBlock(lines) };
}

/**
 * The deduplication id of the message that replaces a delivered one, in a retry or a promotion. It
 * is the same for every delivery of the old message. So if a process crashes between writing the
 * new message and acking the old one, the next attempt writes no second copy.
 */
export function replacementId(ackSubject: string): string {
  const { sequence, timestamp } = readDelivery(ackSubject);
  return `~${sequence}.${timestamp}`;
}
