/** What a tarball holds, and what its manifest says of that. */
import { readdir, readFile } from "node:fs/promises";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { checkPackage, createPackageFromTarballData } from "@arethetypeswrong/core";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import ts from "typescript";
import { expect, test } from "vitest";
import { readJson, root } from "./project.js";

/** The packages that the code and the declarations in `folder` import. */
async function importedIn(folder) {
  const names = new Set();
  for (const file of await readdir(folder, { recursive: true })) {
    if (!/\.(js|ts)$/.test(file)) continue;
    const { importedFiles } = ts.preProcessFile(await readFile(join(folder, file), "utf8"));
    for (const { fileName } of importedFiles) {
      if (fileName.startsWith(".") || isBuiltin(fileName)) continue;
      names.add(/^(@[^/]+\/)?[^/]+/.exec(fileName)[0]);
    }
  }
  return [...names].sort();
}

/** `installed` is the folder that npm unpacked `tarball` in. */
export function contentCases(tarball, installed) {
  test("holds the build and the licence, and no source", async () => {
    const others = (await readdir(installed)).filter(
      (it) => !/^(README.md|node_modules)$/.test(it),
    );
    expect(others.sort()).toEqual(["LICENSE", "dist", "package.json"]);
    expect(await readFile(join(installed, "LICENSE"), "utf8")).toBe(
      await readFile(join(root, "LICENSE"), "utf8"),
    );
  });

  test("declares the packages that it imports, and no others", async () => {
    const { dependencies, peerDependencies } = await readJson(installed, "package.json");
    const declared = Object.keys({ ...dependencies, ...peerDependencies });
    expect(await importedIn(join(installed, "dist"))).toEqual(
      declared.filter((name) => !name.startsWith("@types/")).sort(),
    );
  });

  test("leaves publint nothing to say", async () => {
    const { buffer } = new Uint8Array(await readFile(tarball));
    const { messages, pkg } = await publint({ pack: { tarball: buffer } });
    expect(messages.map((message) => formatMessage(message, pkg))).toEqual([]);
  });

  test("has no fault for are-the-types-wrong, but that it is ESM", async () => {
    const analysis = await checkPackage(createPackageFromTarballData(await readFile(tarball)));
    expect(analysis.types).toEqual({ kind: "included" });
    // That rule dates from before Node could `require` ESM.
    expect(analysis.problems.filter(({ kind }) => kind !== "CJSResolvesToESM")).toEqual([]);
  });
}
