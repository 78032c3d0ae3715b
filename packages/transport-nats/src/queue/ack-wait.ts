/**
 * A consumer has one `ack_wait` for all its leases, past and future, so it follows the longest
 * duration in use. Anyone may raise it. To lower it, a process leaves a notice in the consumer's
 * description. Whoever still needs the longer time removes the notice, and one that outlasts every
 * longer lease is carried out.
 */
export interface AckWaitConfig {
  readonly ackWait: number;
  readonly description: string;
}

/** Covers the time between a holder's looks at the consumer, and clocks that disagree. */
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
