/** A strict project compiles against the declarations, which are themselves checked. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "./checkout.js";
import { root } from "./project.js";

const TSC = join(root, "node_modules/typescript/bin/tsc");
const STRICT = ["--strict", "--noEmit", "--target", "es2022", "--lib", "es2023"];

/** The `nats` driver's declarations take these two types from the DOM library. */
const FOR_NATS = "interface TextEncoder {} interface TextDecoder {}";

/** Of the libraries, only TypeScript's own go unchecked. */
const compile = (project, ...args) =>
  project.node(TSC, ...STRICT, "--skipDefaultLibCheck", "--types", "node", ...args);

export function typeCases(project, subpaths, { core, workspaces }) {
  // The misuse would compile if the types had decayed to `any`.
  const everything = `
    ${subpaths.map((subpath, at) => `export * as subpath${at} from "${subpath}";`).join("\n")}
    import type { MessageBus } from "${core}";
    // @ts-expect-error A queue's name is a string.
    export const misuse = (bus: MessageBus) => bus.queue(7);`;

  test.each([
    ["nodenext", "nodenext", ["mts", "cts"]],
    ["bundler", "esnext", ["ts"]],
  ])("every subpath has types under `%s`", async (resolution, module, endings) => {
    const files = Object.fromEntries(endings.map((it) => [`everything.${it}`, everything]));
    files[`checkout.${endings[0]}`] = checkout({ workspaces });
    files["for-nats.d.ts"] = FOR_NATS;
    for (const [name, text] of Object.entries(files)) await project.write(name, text);
    const flags = ["--module", module, "--moduleResolution", resolution];
    expect((await compile(project, ...flags, ...Object.keys(files))).stdout).toBe("");
  });
}
