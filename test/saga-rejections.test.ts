import { execFile } from "node:child_process";
import { bundle } from "@longship/servers";
import { expect, test } from "vitest";

async function run(mode, ...flags) {
  const script = await bundle(new URL("saga-rejections.ts", import.meta.url));
  return new Promise((resolve) => {
    execFile(process.execPath, [...flags, script, mode], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

test.each(["throw", "strict"])("a helper's rejection ends no process in mode %s", async (mode) => {
  const ended = await run("helpers", `--unhandled-rejections=${mode}`);
  expect(ended).toEqual({ code: 0, stdout: "compensated stuck\n", stderr: "" });
});

test("a rejection that a step leaves behind ends the process, as without Longship", async () => {
  const { code, stderr } = await run("stray");
  expect([code, stderr]).toEqual([1, expect.stringContaining("a stray rejection")]);
});

test("the application's own listener hears of that rejection, and of none of the run's", async () => {
  const ended = await run("stray, with a listener");
  expect(ended).toMatchObject({ code: 0, stdout: "heard a stray rejection\ncompensated stuck\n" });
});
