/**
 * Speaks to the processes that lease from a queue. AMQP tells nobody of the messages that are on
 * their way to a consumer, so only those processes know of them.
 */
import { Condition, systemClock } from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import { z } from "zod";
import type { Session } from "../client/session.js";
import { CALLS, PRIORITIES, rollOf } from "./layout.js";

/** How soon a roll call looks whether those who have not answered are still there. */
const RECOUNT = 100;

const news = z.object({
  /** Something on the shelf comes due at this time. */
  due: z.number().optional(),
  /** This lane exists, and may have messages. */
  lane: z.enum(PRIORITIES).optional(),
});
type News = z.output<typeof news>;

/** Tells them, if the broker takes it. Whoever misses it finds out at their next look. */
export function announce(session: Session, queue: string, told: News): void {
  if (session.blocked !== undefined || session.ended.aborted) return;
  session.messages.publish(CALLS, queue, Buffer.from(JSON.stringify(told)));
}

/**
 * Tells them, and gives the number of messages that they have received and not yet put on the
 * shelf. One who does not answer within `patience` counts as having one.
 */
export async function rollCall(
  session: Session,
  queue: string,
  told: News,
  patience: number,
): Promise<number> {
  const present = async () =>
    (await session.ask((channel) => channel.checkQueue(rollOf(queue)))).consumerCount;
  let expected = await present();
  if (expected === 0 || session.blocked !== undefined) return 0;
  const answers: number[] = [];
  const answered = new Condition();
  const forget = session.replies.expect(
    (reply) => {
      if (reply) answers.push(Number(reply.content.toString()) || 0);
      if (answers.length >= expected) answered.notifyAll();
    },
    (question) =>
      session.messages.publish(CALLS, queue, Buffer.from(JSON.stringify(told)), question),
  );
  try {
    const end = systemClock.monotonic() + patience;
    while (answers.length < expected && systemClock.monotonic() < end) {
      if (session.blocked !== undefined) return 0;
      await answered.wait(undefined, { clock: systemClock, delay: RECOUNT });
      if (answers.length < expected) expected = Math.min(expected, await present());
    }
  } finally {
    forget();
  }
  return answers.reduce((sum, held) => sum + held, Math.max(expected - answers.length, 0));
}

export function readNews({ content }: Message): News {
  try {
    return news.parse(JSON.parse(content.toString()));
  } catch {
    return {};
  }
}

export function answer(session: Session, { properties }: Message, held: number): void {
  const { replyTo, correlationId } = properties as { replyTo: string; correlationId: string };
  if (session.blocked !== undefined) return;
  session.messages.publish("", replyTo, Buffer.from(String(held)), { correlationId });
}
