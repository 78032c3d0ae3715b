/** How a request fails, in the same words on every broker. */
import { NoRespondersError, TimeoutError } from "../errors.js";
import { quote } from "../names.js";

/** For `PubSub.request`, when nothing subscribes to the subject. */
export function noRespondersError(subject: string): NoRespondersError {
  return new NoRespondersError(
    `Nothing subscribes to ${quote(subject)}. Start a responder, or check the subject.`,
  );
}

/** For `PubSub.request`, when no reply came in time. */
export function noReplyError(subject: string, timeout: number): TimeoutError {
  return new TimeoutError(`No reply from ${quote(subject)} within ${timeout} ms.`);
}
