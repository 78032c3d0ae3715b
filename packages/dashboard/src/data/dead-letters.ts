import { type DeadLetter, type Group, NotFoundError, type TaskQueue } from "@longship/bus-core";
import type { DeadPage, LetterRow, LetterView } from "../protocol.js";
import { unlessMissing } from "./missing.js";
import { print, printError } from "./print.js";

/** One page is as many letters as this, or as can be read in this time. */
const PAGE = 2000;
const TIME = 3000;

export async function groupLetters(queue: TaskQueue | Group, after?: string): Promise<DeadPage> {
  const errors = new Map<string, DeadPage["errors"][number]>();
  const end = performance.now() + TIME;
  let [read, last, next] = [0, after, undefined as string | undefined];
  for await (const letter of queue.deadLetters.list({ after })) {
    if (read === PAGE || (read > 0 && performance.now() > end)) {
      next = last;
      break;
    }
    const { name, message } = letter.error;
    const pattern = patternOf(message);
    const key = JSON.stringify([name, pattern]);
    const error = errors.get(key) ?? { name, pattern, letters: [] };
    errors.set(key, error);
    error.letters.push(rowOf(letter));
    last = letter.cursor;
    read++;
  }
  const largestFirst = [...errors.values()].sort((a, b) => b.letters.length - a.letters.length);
  return { errors: largestFirst, total: (await queue.stats()).dead, next };
}

/**
 * A message without what differs from task to task: addresses, and words with a digit in them.
 * A status code stays, since a 404 and a 503 call for different things.
 */
function patternOf(message: string): string {
  return message.slice(0, 300).replace(/[\w@.+-]*[\w]/g, (word, at: number, whole: string) => {
    const isStatus =
      /^[45]\d\d$/.test(word) &&
      /(^|(http|status|code|answered|returned|with)\W{1,2})$/i.test(whole.slice(0, at));
    return /[\d@]/.test(word) && !isStatus ? "…" : word;
  });
}

export async function showLetter(queue: TaskQueue | Group, id: string): Promise<LetterView> {
  const letter = await queue.deadLetters.get(id);
  if (!letter) {
    throw new NotFoundError(
      `There is no dead letter ${JSON.stringify(id)}. It may have been replayed or purged.`,
    );
  }
  const { key, headers, error, data } = letter;
  return {
    ...rowOf(letter),
    key,
    headers: Object.entries(headers),
    error: printError(error),
    data: print(data),
  };
}

/** One at a time, so that tasks with the same key keep their order. */
export async function replayLetters(queue: TaskQueue | Group, ids: string[]): Promise<number> {
  let replayed = 0;
  for (const id of ids) await queue.deadLetters.replay(id).then(() => replayed++, unlessMissing);
  return replayed;
}

function rowOf({ id, reason, error, attempts, failedAt }: DeadLetter): LetterRow {
  return {
    id,
    reason,
    message: error.message.slice(0, 300),
    attempts,
    failedAt: failedAt.getTime(),
  };
}
