import { registerName } from "../../runtime/directory.js";
import { lostError } from "../../runtime/provision.js";
import type { ControlFeed } from "../control/feed.js";
import type { QueueScope } from "../scope.js";
import { BrokerQueue } from "./broker-queue.js";
import { EmulatedQueue } from "./emulated/emulated-queue.js";
import { NativeQueue } from "./native.js";
import type { TrackedQueue } from "./tracked-queue.js";

export interface TrackingOptions {
  /** Its tasks have no keys or ids, so the broker need not track them. */
  readonly plain?: boolean;
  /** Makes `isFirstDelivery` hold across a broker's restart, at the cost of a read per worker. */
  readonly watchRestarts?: boolean;
}

/** `onCancel` is called when this process learns of a cancel, which may be for a task that it runs. */
export function openTrackedQueue(
  scope: QueueScope,
  feed: ControlFeed,
  { plain = false, watchRestarts = false }: TrackingOptions,
  onCancel: () => void,
): TrackedQueue {
  const { runtime, name, settings, context } = scope;
  const tracked = plain ? undefined : runtime.link.connection.tracked;
  const broker = new BrokerQueue(runtime.link, name, {
    settings: { dedupeWindow: settings.retention.ids, ...(tracked && { tracked: true }) },
    beforeDefine: () => registerName(runtime, context),
    onLost: () => {
      scope.report(lostError(name));
      emulated.restore().catch((error: unknown) => scope.report(error));
    },
  });
  const emulated = new EmulatedQueue(scope, broker, { feed, watchRestarts, onCancel });
  return tracked ? new NativeQueue(scope, broker, tracked, emulated) : emulated;
}
