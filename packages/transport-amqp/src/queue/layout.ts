/**
 * The names, arguments and message types of a queue on the broker.
 *
 * A lane is a sub-queue: the quorum queue that holds one priority's ready messages.
 *
 * The broker-side names are a stored format, and use other words than the code: `.roll` is the
 * presence queue, `.draft` the declare lock, and `longship.calls` the control exchange.
 */
import type { Priority } from "@longship/bus-core/transport";
import type { Options } from "amqplib";

export const PRIORITIES: readonly Priority[] = ["high", "normal", "low"];

/** The message types. The body is the item itself, or the ticket of an item on the shelf. */
export const ITEM = "longship.item.1";
export const TICKET = "longship.ticket.1";

/**
 * The bus counts attempts itself, so the delivery limit is set out of reach. Without one, RabbitMQ
 * 4 drops a message at its twentieth return. With one, RabbitMQ 3 also requeues a message at the
 * front of the queue instead of the back.
 */
export const LANE_OPTIONS: Options.AssertQueue = {
  durable: true,
  arguments: { "x-queue-type": "quorum", "x-delivery-limit": 1_000_000_000 },
};

/** The quorum queue for one priority. Those for high and low exist from their first use. */
export const laneOf = (queue: string, priority: Priority) =>
  priority === "normal" ? queue : `${queue}.${priority}`;

/**
 * An empty queue with two uses. Its existence says that the lane is fully created (see declare.ts).
 * And every worker consumes from that of the normal lane, so that workers can be counted.
 */
export const presenceQueueOf = (lane: string) => `${lane}.roll`;

/** An exclusive queue that is held as a lock while the lane is created. */
export const declareLockOf = (lane: string) => `${lane}.draft`;

/** An exclusive queue that is held as a lock during an append under a limit. */
export const appendLockOf = (queue: string) => `${queue}.lock`;

/** The direct exchange for control messages. The routing key is the queue's name. */
export const CONTROL_EXCHANGE = "longship.calls";
