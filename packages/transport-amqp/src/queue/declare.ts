/**
 * Creates a lane's quorum queue so that it survives a crash of the broker.
 *
 * RabbitMQ confirms messages to a new quorum queue before it has saved the queue's name to disk. A
 * crash in between loses them, and leaves a queue that never elects a leader. So the lane's
 * presence queue serves as a commit marker. Under a lock:
 *
 * 1. Delete the presence queue, if one is left over.
 * 2. Declare the quorum queue. If it does not answer in time, delete it and declare it again.
 * 3. Wait for the broker to save it.
 * 4. Declare the presence queue.
 *
 * A lane counts as created only when both queues exist, and is not published to before that. A
 * crash before step 4 leaves no presence queue, so the next caller starts again.
 */
import { sleep, systemClock, waitAtMost } from "@longship/bus-core/transport";
import type { ChannelModel } from "amqplib";
import { NOT_FOUND, replyCode } from "../client/errors.js";
import { onChannelClose, type Session } from "../client/session.js";
import { declareLockOf, LANE_OPTIONS, presenceQueueOf } from "./layout.js";
import { withLock } from "./lock.js";

const DECLARE_TIMEOUT = 10_000;
/** RabbitMQ saves its table of queue names once two checks, 500 ms apart, find it unchanged. */
const METADATA_SAVE_TIME = 1200;

/**
 * `beforeCreating` is called only if the lane has to be created. Calls for one lane on one session
 * must not overlap, since the lock does not keep them apart.
 */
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

/**
 * False if the queue does not answer in time. It uses a temporary connection, because RabbitMQ 3.10
 * can answer a hung call twice, and amqplib then closes the connection.
 */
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
  // Prove that the queue has a leader: adding a consumer is a write to its Raft log. A message that
  // the consumer gets is requeued when the channel closes.
  await channel.prefetch(1);
  await channel.consume(lane, () => undefined);
  await channel.close();
  await connection.close();
}

/** Takes seconds, so it has its own channel. On the admin channel it would hold up other calls. */
async function replace(session: Session, lane: string): Promise<void> {
  const channel = onChannelClose(await session.createChannel(), () => undefined);
  await channel.deleteQueue(lane);
  await channel.assertQueue(lane, LANE_OPTIONS);
  await channel.close();
}
