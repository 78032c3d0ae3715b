// Runs one share of the second tier of tests: `npm run test:share -- [rotation number] [vitest's arguments]`.
// The default number is the count of commits, so that each commit takes the next share.
import { execFileSync, spawnSync } from "node:child_process";

const git = (...words) => execFileSync("git", words, { encoding: "utf8", stdio: "pipe" }).trim();

function rotationOfCommit() {
  try {
    // A shallow clone would count the same few commits every time.
    const shallow = git("rev-parse", "--is-shallow-repository") === "true";
    if (shallow) return String(parseInt(git("rev-parse", "HEAD").slice(0, 6), 16));
    return git("rev-list", "--count", "HEAD");
  } catch {
    console.warn("This is no git clone, so it has no rotation number of its own.");
    return "0";
  }
}

const words = process.argv.slice(2);
const rotation = /^\d+$/.test(words[0] ?? "") ? words.shift() : rotationOfCommit();
console.log(`Rotation number ${rotation}`);
const vitest = ["node_modules/vitest/vitest.mjs", "run", "--mode", `share-${rotation}`, ...words];
const { status } = spawnSync(process.execPath, vitest, { stdio: "inherit" });
if (status !== 0) console.error(`To run this share again: npm run test:share -- ${rotation}`);
process.exit(status ?? 1);
