import { SagaFailedError } from "@longship/bus-core";
import { fromFailure } from "@longship/bus-core/internal";
import { withAbortScope } from "@longship/bus-core/transport";
import type { Entry, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { isAcceptable } from "../journal/messages.js";
import { sendMessage } from "./send-message.js";
import { stuckError } from "./stuck.js";

/** Returns whether the run will be undone. Throws if it is stuck and must be fixed first. */
export async function cancelRun(
  journal: Journal,
  { version }: Entry<"started">,
  reason: string | undefined,
): Promise<boolean> {
  const stuck = stuckEntry(journal);
  const message: RunMessage = { type: "cancel", reason };
  const isBlocked = () => !journal.state.failure && !journal.state.committed;
  if (isAcceptable(journal.state, message)) await sendMessage(journal, version, message);
  // An earlier cancel met code that could not undo the run. That may be fixed by now, so try again.
  else if (stuck && isBlocked())
    await sendMessage(journal, version, { type: "resume", stuck: stuck.n });
  if (stuck && isBlocked() && (stuck.mismatch ?? stuck.failure.name === "MismatchError")) {
    await awaitWorker(journal);
  }

  const { cancel, failure, committed } = journal.state;
  if (committed || (cancel ?? failure) === undefined) return false;
  const still = stuckEntry(journal);
  if (!still) return true;
  throw new SagaFailedError(
    `The run will be undone only after the cause is fixed and the run is resumed. ${stuckError(journal, still).message}`,
    { status: "stuck", cause: fromFailure(still.failure) },
  );
}

function stuckEntry({ state: { inactive } }: Journal): Entry<"stuck"> | undefined {
  return inactive?.type === "stuck" ? inactive : undefined;
}

/**
 * Waits until a worker begins to undo the run or parks it again, since only a worker can tell
 * whether its code reaches the undos. No worker may be up, so this gives up at half the bus's
 * timeout.
 */
async function awaitWorker(journal: Journal): Promise<void> {
  const { runtime, endHints } = journal.scope;
  const check = async () => {
    await journal.refresh();
    return journal.state.failure ?? journal.state.inactive;
  };
  await withAbortScope([], async (waiting) => {
    const stop = runtime.clock.setTimer(runtime.timeout / 2, () => waiting.abort(null));
    try {
      await endHints.until(journal.token, check, waiting.signal);
    } catch (error) {
      if (!waiting.signal.aborted) throw error;
    } finally {
      stop();
    }
  });
}
