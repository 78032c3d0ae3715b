/**
 * Decides a consumer's `ack_wait` (visibility timeout). There is one value for all of a consumer's
 * leases, running ones included, so it must be the longest lease duration that any process uses.
 *
 * - Any process may raise it at once.
 * - To lower it, a process writes a notice in the consumer's description: the new value, and a time
 *   by which every longer lease will have ended.
 * - A process that still needs the current value removes the notice. One that needs something in
 *   between raises the notice's value.
 * - A process that finds a notice whose time has passed lowers `ack_wait`.
 *
 * The notice is on the server, so any process can carry it out if its writer crashes.
 */
export interface AckWaitConfig {
  readonly ackWait: number;
  readonly description: string;
}

/** Allows for the time between a lease holder's checks of the consumer, and for clock skew. */
const MARGIN = 20_000;
const NOTICE = /^ack_wait drops to (\d+) ms at (\S+)$/;

/**
 * What a process that leases for `duration` should change, if anything. `unused` says that nobody
 * holds or awaits a lease, so that no notice is needed.
 */
export function planAckWait(
  { ackWait, description }: AckWaitConfig,
  { duration, unused, now }: { duration: number; unused: boolean; now: number },
): AckWaitConfig | undefined {
  const notice = NOTICE.exec(description);
  if (duration === ackWait && !notice) return undefined;
  if (duration >= ackWait || unused) return { ackWait: duration, description: "" };
  const announce = (at: string) => ({
    ackWait,
    description: `ack_wait drops to ${duration} ms at ${at}`,
  });
  if (!notice) return announce(new Date(now + ackWait + MARGIN).toISOString());
  const [, to = "", at = ""] = notice;
  if (Number(to) < duration) return announce(at);
  return now >= Date.parse(at) ? { ackWait: Number(to), description: "" } : undefined;
}
