/**
 * Control messages to a queue's workers, here meaning the processes that lease from it. They go
 * through `CONTROL_EXCHANGE` to each worker's inbox, and are of two kinds:
 *
 * - A hint says that something is due soon, or that a lane has messages. It is best effort: a
 *   worker that misses one finds out later by itself.
 * - A poll is a hint that each worker answers with its number of unacked messages. AMQP reports
 *   only a queue's ready messages, so the workers alone know of those in flight. The presence
 *   queue's consumer count says how many answers to expect.
 */
import { Condition, systemClock } from "@longship/bus-core/transport";
import type { Message } from "amqplib";
import { z } from "zod";
import type { Session } from "../client/session.js";
import { CONTROL_EXCHANGE, presenceQueueOf, PRIORITIES } from "./layout.js";

/** How often a poll recounts the workers, so that it does not wait for one that has left. */
const RECOUNT_EVERY = 100;

const hintSchema = z.object({
  /** Something on the shelf comes due at this time. */
  due: z.number().optional(),
  /** This lane exists, and may have messages. */
  lane: z.enum(PRIORITIES).optional(),
});
type Hint = z.output<typeof hintSchema>;

/** Sends a hint to the queue's workers, unless the broker is blocked or the session has ended. */
export function sendHint(session: Session, queue: string, hint: Hint): void {
  if (session.blocked !== undefined || session.ended.aborted) return;
  session.publishChannel.publish(CONTROL_EXCHANGE, queue, Buffer.from(JSON.stringify(hint)));
}

/**
 * Sends a hint, waits for the workers' answers, and gives the number of messages that they have
 * received but not yet recorded on the shelf. A worker that does not answer within `pollTimeout`
 * counts as holding one. Gives 0 while the broker is blocked.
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
