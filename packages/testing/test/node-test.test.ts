import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { busCases } from "./cases/index.js";
import { plantedBugCases } from "./cases/planted-bugs.js";

const script = fileURLToPath(new URL("under-node-test.ts", import.meta.url));
const flags = ["--import", "tsx", "--conditions", "@longship/source", "--test-reporter", "tap"];
const slow = { timeout: 300_000 };

function runNodeTest(signal, ...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [...flags, script, ...args], { signal }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    );
  });
}

test("the same cases pass under node:test, and the process exits", slow, async ({ signal }) => {
  let cases = 0;
  for (const list of [busCases, plantedBugCases]) list(() => cases++);
  const { code, stdout } = await runNodeTest(signal);
  expect(stdout).toContain(`# pass ${cases}\n# fail 0`);
  expect(code).toBe(0);
});

test("a handler's error fails a node:test test with its own stack", slow, async ({ signal }) => {
  const { code, stdout } = await runNodeTest(signal, "--failing");
  expect(stdout).toMatch(/no such mailbox[^]*stack: \|-\s+sendMail \(.*under-node-test\.ts/);
  expect(code).toBe(1);
});
