import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import ts from "typescript";
import { expect, test } from "vitest";

test("the README's report is what its program prints", { timeout: 300_000 }, async () => {
  const readme = readFileSync(new URL("../../README.md", import.meta.url), "utf8");
  const section = readme
    .replaceAll("\r\n", "\n")
    .split(/^## /m)
    .find((it) => it.includes("exploreSaga({"));
  const [, program, report] = /```ts\n([^]*?)```[^]*?```text\n([^]*?)```/.exec(section);
  const printing = 'process.on("uncaughtException", ({ message }) => console.log(message));';
  const code = ts.transpile(printing + program, { target: "es2022", module: "es2022" });
  const flags = ["--import", "tsx", "--conditions", "@longship/source", "--input-type=module"];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, "--eval", code], {
    cwd: new URL("..", import.meta.url),
  });
  expect(stdout).toBe(report);
});
