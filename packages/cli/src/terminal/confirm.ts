import { createInterface } from "node:readline";
import { UsageError } from "../exit.js";
import { safe } from "./text.js";

export const YES_OPTION = ["-y, --yes", "do not ask first"] as const;

/** Returns only if a person agrees to `action`, or has said so with `--yes`. */
export async function confirm(action: string, { yes }: { yes?: boolean }, signal: AbortSignal) {
  if (yes) return;
  if (!process.stdin.isTTY || !process.stderr.isTTY) {
    throw new UsageError(`This would ${action}. Pass --yes to go ahead.`);
  }
  const prompt = createInterface({
    input: process.stdin,
    output: process.stderr,
    terminal: false,
    signal,
  });
  const answer = await new Promise<string | undefined>((resolve) => {
    prompt.once("close", () => resolve(undefined));
    prompt.question(`This will ${safe(action)}. Go ahead? [y/N] `, resolve);
  });
  prompt.close();
  if (answer === undefined) process.stderr.write("\n");
  if (!/^y(es)?$/i.test(answer?.trim() ?? "")) throw new Error("Nothing was changed.");
}
