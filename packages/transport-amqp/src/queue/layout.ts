/** What a queue is on the broker, and what its messages are. */
import type { Priority } from "@longship/bus-core/transport";
import type { Options } from "amqplib";

export const PRIORITIES: readonly Priority[] = ["high", "normal", "low"];

/** A message whose body is an item's, and one whose body is the ticket of an item on the shelf. */
export const ITEM = "longship.item.1";
export const TICKET = "longship.ticket.1";

/**
 * Attempts are counted above the broker, but RabbitMQ 4 drops a message at its twentieth return
 * unless there is a limit. With one, RabbitMQ 3 also puts a returned message first, not last.
 */
export const LANE_OPTIONS: Options.AssertQueue = {
  durable: true,
  arguments: { "x-queue-type": "quorum", "x-delivery-limit": 1_000_000_000 },
};

/** The quorum queue for one priority. Those for high and low exist from their first use. */
export const laneOf = (queue: string, priority: Priority) =>
  priority === "normal" ? queue : `${queue}.${priority}`;

/**
 * Holds no message, and says that its lane is made. Each process that leases is a consumer of the
 * normal lane's, so that they can be counted.
 */
export const presenceQueueOf = (lane: string) => `${lane}.roll`;

/** An exclusive queue, held by whoever makes the lane. */
export const declareLockOf = (lane: string) => `${lane}.draft`;

/** An exclusive queue, held by whoever appends under a limit. */
export const appendLockOf = (queue: string) => `${queue}.lock`;

/** The direct exchange on which a queue's name reaches every process that leases from it. */
export const CONTROL_EXCHANGE = "longship.calls";
