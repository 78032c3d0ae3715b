import { execFile } from "node:child_process";
import { bundle } from "@longship/servers";
import { expect, test } from "vitest";
import { busCases } from "./cases/index.js";
import { plantedBugCases } from "./cases/planted-bugs.js";

const script = await bundle(new URL("under-node-test.ts", import.meta.url), { sourcemap: true });
const flags = ["--test-reporter", "tap"];
const slow = { timeout: 300_000 };

function runNodeTest(signal, ...words) {
  return new Promise((resolve) => {
    execFile(process.execPath, [...flags, ...words], { signal }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    );
  });
}

test("the same cases pass under node:test, and the process exits", slow, async ({ signal }) => {
  let cases = 0;
  for (const list of [busCases, plantedBugCases]) list(() => cases++);
  const { code, stdout } = await runNodeTest(signal, script);
  expect(stdout).toContain(`# pass ${cases}\n# fail 0`);
  expect(code).toBe(0);
});

test("a handler's error fails a node:test test with its own stack", slow, async ({ signal }) => {
  const { code, stdout } = await runNodeTest(signal, "--enable-source-maps", script, "--failing");
  expect(stdout).toMatch(/no such mailbox[^]*stack: \|-\s+sendMail \(.*under-node-test\.ts/);
  expect(code).toBe(1);
});
