import { BrokerClock, whenAborted } from "@longship/bus-core/transport";
import type { Source } from "../../client/pools.js";
import { Sentry } from "../../client/sentry.js";

const PING_INTERVAL = 10_000;

/** Listens on a connection outside the pool. Its pings show when it is half open. */
export function listen(source: Source, channel: string, wake: () => void, until: AbortSignal) {
  return new Promise<void>((resolve, reject) => {
    if (until.aborted) return resolve();
    const sentry = new Sentry(source, {
      channel,
      timeout: PING_INTERVAL,
      pingInterval: PING_INTERVAL,
      clock: new BrokerClock(),
      onNotice: wake,
      onEnd(error) {
        forget();
        if (until.aborted) resolve();
        else reject(error);
      },
    });
    const forget = whenAborted(until, () => sentry.end(new Error("The relay has closed.")));
    sentry.open().then(wake, reject);
  });
}
