/**
 * Speaks to the processes that lease from a queue. AMQP tells nobody of the messages that are on
 * their way to a consumer, so only those processes know of them.
 */
import { Condition, systemClock } from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import { z } from "zod";
import type { Session } from "../client/session.js";
import { CONTROL_EXCHANGE, presenceQueueOf, PRIORITIES } from "./layout.js";

/** How soon a roll call looks whether those who have not answered are still there. */
const RECOUNT_EVERY = 100;

const hintSchema = z.object({
  /** Something on the shelf comes due at this time. */
  due: z.number().optional(),
  /** This lane exists, and may have messages. */
  lane: z.enum(PRIORITIES).optional(),
});
type Hint = z.output<typeof hintSchema>;

/** Tells them, if the broker takes it. Whoever misses it finds out at their next look. */
export function sendHint(session: Session, queue: string, hint: Hint): void {
  if (session.blocked !== undefined || session.ended.aborted) return;
  session.publishChannel.publish(CONTROL_EXCHANGE, queue, Buffer.from(JSON.stringify(hint)));
}

/**
 * Tells them, and gives the number of messages that they have received and not yet put on the
 * shelf. One who does not answer within `patience` counts as having one.
 */
export async function pollWorkers(
  session: Session,
  queue: string,
  hint: Hint,
  pollTimeout: number,
): Promise<number> {
  const countWorkers = async () =>
    (await session.withAdminChannel((channel) => channel.checkQueue(presenceQueueOf(queue))))
      .consumerCount;
  let expected = await countWorkers();
  if (expected === 0 || session.blocked !== undefined) return 0;
  const answers: number[] = [];
  const answered = new Condition();
  const forget = session.replies.expect(
    (reply) => {
      if (reply) answers.push(Number(reply.content.toString()) || 0);
      if (answers.length >= expected) answered.notifyAll();
    },
    (requestProperties) =>
      session.publishChannel.publish(
        CONTROL_EXCHANGE,
        queue,
        Buffer.from(JSON.stringify(hint)),
        requestProperties,
      ),
  );
  try {
    const end = systemClock.monotonic() + pollTimeout;
    while (answers.length < expected && systemClock.monotonic() < end) {
      if (session.blocked !== undefined) return 0;
      await answered.wait(undefined, { clock: systemClock, delay: RECOUNT_EVERY });
      if (answers.length < expected) expected = Math.min(expected, await countWorkers());
    }
  } finally {
    forget();
  }
  return answers.reduce((sum, held) => sum + held, Math.max(expected - answers.length, 0));
}

export function readHint({ content }: Message): Hint {
  try {
    return hintSchema.parse(JSON.parse(content.toString()));
  } catch {
    return {};
  }
}

export function answerPoll(session: Session, { properties }: Message, held: number): void {
  const { replyTo, correlationId } = properties as { replyTo: string; correlationId: string };
  if (session.blocked !== undefined) return;
  session.publishChannel.publish("", replyTo, Buffer.from(String(held)), { correlationId });
}
