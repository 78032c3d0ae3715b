import { readdirSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { reportOf } from "./report.js";
import { entries, placeOf, readSurface, root, walk } from "./surface.js";

const { checker, surface } = readSurface();
const fileOf = (name) => `${name.replace("/", "-")}.md`;

const commentOf = (node) =>
  ts
    .getJSDocCommentsAndTags(node)
    .map(({ comment }) => ts.getTextOfJSDocComment(comment))
    .join(" ");

/** A group of options has no default of its own, and what is `readonly` comes from the bus. */
const isOption = (node) =>
  ts.isPropertySignature(node) &&
  node.questionToken &&
  !node.modifiers &&
  !/\?:|^\w+Options \| undefined$|^undefined$/.test(node.type.getText());

describe.each(entries)("$name", ({ name }) => {
  const { exports, unnamed } = surface.get(name);

  test("is as its report records it, which `npm run api` rewrites", async () => {
    const report = await reportOf(name, { exports, unnamed }, checker);
    await expect(report).toMatchFileSnapshot(join(root, "api", fileOf(name)));
  });

  test("has a doc comment on every export", () => {
    const bare = [...exports.values()].filter(({ declarations }) => !declarations.some(commentOf));
    expect(bare.map((it) => `${placeOf(it.declarations[0])} ${it.name}`)).toEqual([]);
  });

  test("gives the default of every option that may be left out", () => {
    const options = [...exports.values(), ...unnamed].filter((it) => it.name.endsWith("Options"));
    const silent = [];
    for (const declaration of options.flatMap((it) => it.declarations)) {
      walk(declaration, (node) => {
        if (isOption(node) && !ts.findAncestor(node, (it) => /default/i.test(commentOf(it)))) {
          silent.push(`${placeOf(node)} ${node.name.getText()}`);
        }
      });
    }
    expect(silent).toEqual([]);
  });
});

test("no report is left of an entry point that has gone", () => {
  const expected = entries.map(({ name }) => fileOf(name));
  expect(readdirSync(join(root, "api")).filter((file) => !expected.includes(file))).toEqual([]);
});

test("a name means one thing across all entry points", () => {
  const all = [...surface.values()].flatMap(({ exports }) => [...exports]);
  const first = new Map(all.toReversed());
  expect(all.filter(([name, it]) => first.get(name) !== it).map(([name]) => name)).toEqual([]);
});
