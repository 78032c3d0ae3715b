/** No module of a package may import one that imports it, not even for its types. */
import { readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

const packages = fileURLToPath(new URL("../packages", import.meta.url));

const moduleOf = (path) => path.replace(/\.[jt]sx?$/, "");

/** The text of each source file, by its path in `packages`. */
function readSources() {
  const paths = readdirSync(packages, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .flatMap(({ name }) =>
      readdirSync(join(packages, name, "src"), { recursive: true }).map((file) =>
        posix.join(name, "src", file.replaceAll(sep, "/")),
      ),
    )
    .filter((path) => /\.tsx?$/.test(path));
  return Object.fromEntries(
    paths.map((path) => [path, readFileSync(join(packages, path), "utf8")]),
  );
}

function importsOf(path, text) {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName: target }) => {
    if (target.startsWith(".")) return moduleOf(posix.join(posix.dirname(path), target));
    const [scope, name, entry = "index"] = target.split("/");
    return scope === "@longship" ? `${name}/src/${entry}` : [];
  });
}

function cyclesIn(sources) {
  const imports = new Map(
    Object.entries(sources).map(([path, text]) => [moduleOf(path), importsOf(path, text)]),
  );
  const seen = new Set();
  function follow(module, trail) {
    if (trail.includes(module))
      return [[...trail.slice(trail.indexOf(module)), module].join(" → ")];
    if (seen.has(module)) return [];
    seen.add(module);
    return (imports.get(module) ?? []).flatMap((next) => follow(next, [...trail, module]));
  }
  return [...imports.keys()].flatMap((module) => follow(module, []));
}

test("the packages have no cycle of imports", () => {
  expect(cyclesIn(readSources())).toEqual([]);
});

test.each([
  ['import { Queue } from "./queue/queue.js";', true],
  ['import { type Queue } from "./queue/queue.js";', true],
  ['export * from "./queue/queue.js";', true],
  ['import "@longship/saga";', true],
  ['import type { Queue } from "./queue/queue.js";', true],
  ['export type * from "./queue/queue.js";', true],
  ['import { quote } from "./names.js";', false],
])("adding %s to the errors makes a cycle: %s", (line, cyclic) => {
  const cycles = cyclesIn({
    "bus-core/src/errors.ts": line,
    "bus-core/src/queue/queue.ts": 'import "../errors.js";',
    "bus-core/src/internal.ts": 'export { Queue } from "./queue/queue.js";',
    "saga/src/index.ts": 'import { Queue } from "@longship/bus-core/internal";',
  });
  expect(cycles).toHaveLength(cyclic ? 1 : 0);
});

test("bus-core's internal entry exports only what another package imports", () => {
  const sources = readSources();
  const namesIn = (text, pattern) =>
    [...text.matchAll(pattern)].flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g));
  const imported = Object.values(sources).flatMap((text) =>
    namesIn(text, /\{([^}]*)\} from "@longship\/bus-core\/internal"/g),
  );
  const exported = namesIn(sources["bus-core/src/internal.ts"], /\{([^}]*)\} from/g);
  expect(exported).toContain("Runtime");
  expect(exported.filter((name) => !imported.includes(name))).toEqual([]);
});

test("the queue's code and the saga package name no broker", () => {
  const policy = Object.entries(readSources()).filter(([path]) =>
    /^(saga\/src|bus-core\/src\/(queue|reply|topic))\//.test(path),
  );
  expect(policy.length).toBeGreaterThan(0);
  const naming = policy.filter(([, text]) =>
    /nats|jetstream|redis|rabbit|amqp|postgres/i.test(text),
  );
  expect(naming.map(([path]) => path)).toEqual([]);
});
