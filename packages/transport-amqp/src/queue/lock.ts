import { sleep, systemClock } from "@longship/bus-core/transport";
import { LOCKED, replyCode } from "../client/errors.js";
import type { Session } from "../client/session.js";

const LONGEST_PAUSE = 100;

/**
 * Runs `work` under a lock across processes. The lock is an exclusive queue called `name`, which
 * the broker deletes if its holder's connection ends. Exclusivity is per connection, so the lock
 * does not keep out other calls on the same session.
 */
export async function withLock<T>(
  session: Session,
  name: string,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  for (let pause = 4; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
    signal.throwIfAborted();
    try {
      await session.withAdminChannel((channel) =>
        channel.assertQueue(name, { exclusive: true, durable: false }),
      );
      break;
    } catch (error) {
      if (replyCode(error) !== LOCKED) throw error;
      await sleep(systemClock, pause * (0.5 + Math.random()), signal);
    }
  }
  try {
    signal.throwIfAborted();
    return await work();
  } finally {
    await session.withAdminChannel((channel) => channel.deleteQueue(name));
  }
}
