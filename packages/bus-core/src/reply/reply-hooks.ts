/**
 * Request and reply over task queues. A task with a `reply` address sends its outcome to that queue,
 * and runs at most once after its sender may have acted on an outcome. A saga's remote steps are such
 * tasks. The code is here, and not in the saga package, because any worker of any queue may get one.
 */
import type { QueueHooks } from "../queue/hooks.js";
import type { QueueScope } from "../queue/scope.js";
import { sendReply } from "./replies.js";
import { Resends } from "./resends.js";

export function replyHooks(scope: QueueScope): QueueHooks {
  const resends = new Resends(scope);
  return {
    isDuplicate: (head, deliveries) => head.reply && resends.isDuplicate(head, deliveries),
    onStart: (head) => head.reply && resends.keepClaimed(head),
    outcomes: {
      wants: (head) => head.reply !== undefined,
      send: (head, attempt, ending) => sendReply(scope, head, attempt, ending),
    },
  };
}
