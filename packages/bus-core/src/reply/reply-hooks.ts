/**
 * Request and reply over task queues. A task with a `reply` address sends its outcome to that queue
 * (replies.ts), and never starts again once it has been answered (resends.ts).
 *
 * A saga's remote steps are such tasks, and packages/saga/src/steps/task.ts has the whole protocol.
 * This half is not in that package because any worker of any queue may get one.
 */
import type { QueueHooks } from "../queue/hooks.js";
import type { QueueScope } from "../queue/scope.js";
import { sendReply } from "./replies.js";
import { Resends } from "./resends.js";

export function replyHooks(scope: QueueScope): QueueHooks {
  const resends = new Resends(scope);
  return {
    isDuplicate: (head, lease, backend) =>
      head.reply &&
      resends.isDuplicate(head, lease.deliveries, backend.isFirstDelivery(lease, head)),
    onStart: (head) => head.reply && resends.keepClaimed(head),
    outcomes: {
      wants: (head) => head.reply !== undefined,
      send: (head, attempt, ending) => sendReply(scope, head, attempt, ending),
    },
  };
}
