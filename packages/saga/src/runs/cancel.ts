import { SagaFailedError } from "@longship/bus-core";
import { fromFailure } from "@longship/bus-core/internal";
import { withAbortScope } from "@longship/bus-core/transport";
import type { Entry, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { isAcceptable } from "../journal/messages.js";
import { sendMessage } from "./send-message.js";
import { stuckError } from "./stuck.js";

/** Says whether the run will be undone. If that waits for a person, it throws and says for what. */
export async function cancelRun(
  journal: Journal,
  { version }: Entry<"started">,
  reason: string | undefined,
): Promise<boolean> {
  const stuck = stuckEntry(journal);
  const message: RunMessage = { type: "cancel", reason };
  const isBlocked = () => !journal.state.failure && !journal.state.committed;
  if (isAcceptable(journal.state, message)) await sendMessage(journal, version, message);
  // An earlier cancel found code that could not undo the run, and that may have been put right.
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
    `The run will be undone only after it is put right and resumed. ${stuckError(journal, still).message}`,
    { status: "stuck", cause: fromFailure(still.failure) },
  );
}

function stuckEntry({ state: { inactive } }: Journal): Entry<"stuck"> | undefined {
  return inactive?.type === "stuck" ? inactive : undefined;
}

/** Only a worker can find out whether its code reaches the undos. There may be none, so this gives up. */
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
