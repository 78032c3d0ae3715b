/**
 * Makes a lane. A crash of RabbitMQ 3.10 while it makes a quorum queue can leave one that never
 * elects a leader. So a lane counts as made only once its roll is there too, and until then
 * nothing is published to it, and one that does not answer can be replaced.
 */
import { atMost } from "@longship/bus-core/internal";
import { systemClock } from "@longship/bus-core/transport";
import type { Channel } from "amqplib";
import { NOT_FOUND, replyCode } from "../client/errors.js";
import { heed, type Session } from "../client/session.js";
import { draftOf, LANE, rollOf } from "./layout.js";
import { withLock } from "./lock.js";

const PATIENCE = 10_000;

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
    if (!(await madeInTime(session, lane))) {
      await apart(session, async (channel) => {
        await channel.deleteQueue(lane);
        await channel.assertQueue(lane, LANE);
      });
    }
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

async function madeInTime(session: Session, lane: string): Promise<boolean> {
  let answered = false;
  const making = apart(session, async (channel) => {
    await channel.assertQueue(lane, LANE);
    // A new consumer is a write to the queue's log. What it gets goes back as its channel closes.
    await channel.prefetch(1);
    await channel.consume(lane, () => undefined);
  }).finally(() => (answered = true));
  await atMost(systemClock, PATIENCE, making);
  if (answered) await making;
  return answered;
}

/** On a channel of its own, since a call that hangs holds up all others on its channel. */
async function apart(session: Session, work: (channel: Channel) => Promise<void>): Promise<void> {
  const channel = heed(await session.channel(), () => undefined);
  await work(channel);
  await channel.close();
}
