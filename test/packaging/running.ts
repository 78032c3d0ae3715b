/** An install works: a saga runs, with a bundler or without, and so does the command. */
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { checkout, checkoutScript, PRINTED } from "./checkout.js";
import { readJson, root } from "./project.js";

export function runningCases(project, options) {
  test("the README's first program runs and exits", async () => {
    expect(await project.evaluate(checkoutScript(options))).toEqual(PRINTED);
  });

  test("a bundler passes over the condition for the source, which is not packed", async () => {
    const { warnings } = await build({
      stdin: { contents: checkout(options), loader: "ts", resolveDir: project.folder },
      outfile: join(project.folder, "bundled.js"),
      bundle: true,
      platform: "node",
      format: "esm",
    });
    expect(warnings).toEqual([]);
    expect(await project.node("bundled.js")).toEqual(PRINTED);
  });

  test("the `longship` command runs, and knows its version", async () => {
    const { stdout } = await project.command("--help");
    expect(stdout).toMatch(/^Usage: longship [^]*\bqueue\b[^]*\bsaga\b/);
    const { version } = await readJson(root, "package.json");
    expect(await project.command("--version")).toMatchObject({ stdout: `${version}\n` });
  });
}
