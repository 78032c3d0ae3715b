import { expect, test } from "vitest";
import { readJson, root } from "./project.js";

test("the lockfile names no registry", async () => {
  const { packages } = await readJson(root, "package-lock.json");
  expect(Object.values(packages).filter(({ resolved }) => resolved?.includes("://"))).toEqual([]);
});
