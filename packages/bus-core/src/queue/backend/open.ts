import { registerName } from "../../runtime/directory.js";
import { lostError } from "../../runtime/provision.js";
import type { ControlFeed } from "../control/feed.js";
import type { QueueScope } from "../scope.js";
import type { QueueBackend } from "./backend.js";
import { BrokerQueue } from "./broker-queue.js";
import { EmulatedBackend } from "./emulated/adapter.js";
import { NativeBackend } from "./native.js";

export interface BackendOptions {
  /** Its tasks have no keys or ids, so the broker need not track them. */
  readonly plain?: boolean;
  /**
   * A broker may forget deliveries in a crash. `isFirstDelivery` then doubts every task that is older
   * than this process's connection. With this it doubts fewer, at the cost of a read per worker.
   */
  readonly watchRestarts?: boolean;
}

/** `onCancel` is called when this process learns of a cancel, which may be for a task that it runs. */
export function openBackend(
  scope: QueueScope,
  feed: ControlFeed,
  { plain = false, watchRestarts = false }: BackendOptions,
  onCancel: () => void,
): QueueBackend {
  const { runtime, name, settings, owner } = scope;
  const tracked = plain ? undefined : runtime.link.connection.tracked;
  const broker: BrokerQueue = new BrokerQueue(runtime.link, name, {
    async beforeDefine() {
      await registerName(runtime, owner);
      const dedupeWindow = settings.retention.ids;
      // Key logs outlive a queue that the broker has lost, and new tasks must go behind theirs.
      const track = tracked && !(await emulated.hasKeyLogs());
      return track ? { dedupeWindow, tracked: true } : { dedupeWindow };
    },
    onLost: () => {
      scope.report(lostError(name));
      emulated.restore().catch((error: unknown) => scope.report(error));
    },
  });
  const emulated = new EmulatedBackend(scope, broker, { feed, watchRestarts, onCancel });
  return tracked ? new NativeBackend(scope, broker, tracked, emulated) : emulated;
}
