/**
 * Makes a lane. RabbitMQ confirms messages to a new quorum queue before it has saved the queue's
 * name. A crash in between loses them, and leaves a queue that never elects a leader. So a lane
 * counts as made only once its roll is there too, and until then nothing is published to it, and
 * one that does not answer can be replaced.
 */
import { sleep, systemClock, waitAtMost } from "@longship/bus-core/transport";
import type { ChannelModel } from "amqplib";
import { NOT_FOUND, replyCode } from "../client/errors.js";
import { onChannelClose, type Session } from "../client/session.js";
import { declareLockOf, LANE_OPTIONS, presenceQueueOf } from "./layout.js";
import { withLock } from "./lock.js";

const DECLARE_TIMEOUT = 10_000;
/** RabbitMQ saves its table of names once it has been left alone between two looks, 500 ms apart. */
const METADATA_SAVE_TIME = 1200;

/** `beforeMaking` is called only if the lane is not there yet. A session makes one such call at a time. */
export async function declareLane(
  session: Session,
  lane: string,
  beforeCreating: () => Promise<void>,
) {
  const presenceQueue = presenceQueueOf(lane);
  const isComplete = async () =>
    (await exists(session, presenceQueue)) && (await exists(session, lane));
  if (await isComplete()) return;
  await withLock(session, declareLockOf(lane), session.ended, async () => {
    if (await isComplete()) return;
    await beforeCreating();
    await session.withAdminChannel((channel) => channel.deleteQueue(presenceQueue));
    if (!(await createInTime(session, lane))) await replace(session, lane);
    await sleep(systemClock, METADATA_SAVE_TIME, session.ended);
    await session.withAdminChannel((channel) =>
      channel.assertQueue(presenceQueue, { durable: true }),
    );
  });
}

async function exists(session: Session, queue: string): Promise<boolean> {
  try {
    await session.withAdminChannel((channel) => channel.checkQueue(queue));
    return true;
  } catch (error) {
    if (replyCode(error) !== NOT_FOUND) throw error;
    return false;
  }
}

/** On a connection of its own: RabbitMQ 3.10 can answer a hung call twice, and amqplib then quits. */
function createInTime(session: Session, lane: string): Promise<boolean> {
  return session.withOwnConnection(async (connection) => {
    let answered = false;
    const creating = create(connection, lane).finally(() => (answered = true));
    await waitAtMost(systemClock, DECLARE_TIMEOUT, creating);
    if (answered) await creating;
    return answered;
  });
}

async function create(connection: ChannelModel, lane: string): Promise<void> {
  const channel = onChannelClose(await connection.createChannel(), () => undefined);
  await channel.assertQueue(lane, LANE_OPTIONS);
  // A new consumer is a write to the queue's log. What it gets goes back as its channel closes.
  await channel.prefetch(1);
  await channel.consume(lane, () => undefined);
  await channel.close();
  await connection.close();
}

/** On a channel of its own, since it takes seconds, and would hold up all other calls on one. */
async function replace(session: Session, lane: string): Promise<void> {
  const channel = onChannelClose(await session.createChannel(), () => undefined);
  await channel.deleteQueue(lane);
  await channel.assertQueue(lane, LANE_OPTIONS);
  await channel.close();
}
