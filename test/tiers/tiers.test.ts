import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, matchesGlob } from "node:path";
import { fileURLToPath } from "node:url";
import { testTransport } from "longship/testing";
import { expect, test } from "vitest";
import { dueCases } from "./due-cases.js";
import { ROTATING_FILES, runsIn, shareIn, SHARES } from "./rotation.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** The names of the conformance cases that are declared through `wrap`. */
function declared(wrap) {
  const names = [];
  const path = [];
  const runner = {
    describe(title, _, body) {
      const before = names.length;
      path.push(title);
      body();
      path.pop();
      expect(names.length, `${title} is empty`).toBeGreaterThan(before);
    },
    test: (title) => names.push([...path, title].join(" > ")),
  };
  testTransport(wrap(runner), { name: "a broker" });
  return names;
}

const inMode = (mode) =>
  declared((runner) => dueCases(runner, (name, first) => runsIn(mode, name, first)));

test.each([0, 3, 1009])(
  "five rotations from %i, and the first tier, run each case once",
  (from) => {
    const all = declared((runner) => runner);
    const shares = Array.from({ length: SHARES }, (_, at) => inMode(`share-${from + at}`));
    expect([...inMode("test"), ...shares.flat()].sort()).toEqual(all.toSorted());
    expect(inMode("full")).toEqual(all);
    for (const share of shares) expect(share.length).toBeLessThan(all.length / 4);
  },
);

test("a mistyped mode is refused, and not taken for the first tier", () => {
  for (const mode of ["share-", "share-x", "share--1", "ful"]) {
    expect(() => shareIn(mode)).toThrow(`"${mode}"`);
  }
});

test("a share's run loads every file that has cases of the second tier", () => {
  const asksForDue = (file) => {
    const text = readFileSync(file, "utf8");
    if (/\b(dueCases|dueItems|isDue)\(/.test(text)) return true;
    const helpers = [...text.matchAll(/from "(\.\/[^"]+)\.js"/g)];
    const paths = helpers.map(([, path]) => join(dirname(file), `${path}.ts`));
    return paths
      .filter(existsSync)
      .some((path) => /\b(dueCases|isDue)\(/.test(readFileSync(path, "utf8")));
  };
  const folders = ["packages", "tools"].flatMap((parent) =>
    readdirSync(join(root, parent)).map((name) => `${parent}/${name}/test`),
  );
  const tests = ["test", "examples/test", ...folders]
    .filter((folder) => existsSync(join(root, folder)))
    .flatMap((folder) =>
      readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name}`),
    )
    .filter((file) => file.endsWith(".test.ts") && !file.startsWith("test/tiers/"));
  const rotating = tests.filter((file) => ROTATING_FILES.some((glob) => matchesGlob(file, glob)));
  expect(tests.filter((file) => asksForDue(join(root, file)))).toEqual(rotating);
});

test.each([
  ['test("two", () => {})', 0],
  ['test.skip("two", () => {})', 1],
  ['describe.skip("a", () => describe.skip("b", () => test("two", () => {})))', 1],
])("where skips are failures, a run with %s exits with %i", (declare, code) => {
  const folder = mkdtempSync(join(tmpdir(), "longship-skips-"));
  try {
    const reporter = JSON.stringify(join(root, "test/tiers/no-skips.ts"));
    writeFileSync(
      join(folder, "vitest.config.mjs"),
      `import { noSkips } from ${reporter};
       export default { test: { globals: true, reporters: [noSkips] } };`,
    );
    writeFileSync(join(folder, "a.test.js"), `test("one", () => {}); ${declare};`);
    const vitest = join(root, "node_modules/vitest/vitest.mjs");
    const { status, stderr } = spawnSync(process.execPath, [vitest, "run"], { cwd: folder });
    expect(status, String(stderr)).toBe(code);
    expect(/a\.test\.js: .*two/.test(stderr)).toBe(code === 1);
  } finally {
    rmSync(folder, { recursive: true });
  }
});
