/**
 * Makes a lane. RabbitMQ confirms messages to a new quorum queue before it has saved the queue's
 * name. A crash in between loses them, and leaves a queue that never elects a leader. So a lane
 * counts as made only once its roll is there too, and until then nothing is published to it, and
 * one that does not answer can be replaced.
 */
import { sleep, systemClock, waitAtMost } from "@longship/bus-core/transport";
import type { ChannelModel } from "amqplib";
import { NOT_FOUND, replyCode } from "../client/errors.js";
import { heed, type Session } from "../client/session.js";
import { draftOf, LANE, rollOf } from "./layout.js";
import { withLock } from "./lock.js";

const PATIENCE = 10_000;
/** RabbitMQ saves its table of names once it has been left alone between two looks, 500 ms apart. */
const SAVING = 1200;

/** `beforeMaking` is called only if the lane is not there yet. A session makes one such call at a time. */
export async function declareLane(
  session: Session,
  lane: string,
  beforeMaking: () => Promise<void>,
) {
  const roll = rollOf(lane);
  const isMade = async () => (await exists(session, roll)) && (await exists(session, lane));
  if (await isMade()) return;
  await withLock(session, draftOf(lane), session.ended, async () => {
    if (await isMade()) return;
    await beforeMaking();
    await session.ask((channel) => channel.deleteQueue(roll));
    if (!(await madeInTime(session, lane))) await replace(session, lane);
    await sleep(systemClock, SAVING, session.ended);
    await session.ask((channel) => channel.assertQueue(roll, { durable: true }));
  });
}

async function exists(session: Session, queue: string): Promise<boolean> {
  try {
    await session.ask((channel) => channel.checkQueue(queue));
    return true;
  } catch (error) {
    if (replyCode(error) !== NOT_FOUND) throw error;
    return false;
  }
}

/** On a connection of its own: RabbitMQ 3.10 can answer a hung call twice, and amqplib then quits. */
function madeInTime(session: Session, lane: string): Promise<boolean> {
  return session.apart(async (connection) => {
    let answered = false;
    const making = make(connection, lane).finally(() => (answered = true));
    await waitAtMost(systemClock, PATIENCE, making);
    if (answered) await making;
    return answered;
  });
}

async function make(connection: ChannelModel, lane: string): Promise<void> {
  const channel = heed(await connection.createChannel(), () => undefined);
  await channel.assertQueue(lane, LANE);
  // A new consumer is a write to the queue's log. What it gets goes back as its channel closes.
  await channel.prefetch(1);
  await channel.consume(lane, () => undefined);
  await channel.close();
  await connection.close();
}

/** On a channel of its own, since it takes seconds, and would hold up all other calls on one. */
async function replace(session: Session, lane: string): Promise<void> {
  const channel = heed(await session.channel(), () => undefined);
  await channel.deleteQueue(lane);
  await channel.assertQueue(lane, LANE);
  await channel.close();
}
