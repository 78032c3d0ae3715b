import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { beforeAll, describe, expect, test } from "vitest";

const root = fileURLToPath(new URL("..", import.meta.url));
const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md"));
const read = (page) => readFileSync(join(root, page), "utf8").replaceAll("\r\n", "\n");

/** Each block is a module of its own, padded so that its line numbers are those of the page. */
function snippetsOf(page) {
  const text = read(page);
  return [...text.matchAll(/^( *)```(?:ts|typescript)\n([^]*?)^\1```$/gm)].map((block) => {
    const line = text.slice(0, block.index).split("\n").length;
    const code = `${"\n".repeat(line)}${block[2]}\nexport {};`;
    return { page, line, code, file: join(root, "examples", `${page}.${line}.ts`) };
  });
}

describe("every TypeScript block compiles on its own", () => {
  const snippets = pages.flatMap(snippetsOf);
  const globals = {
    file: join(root, "examples", "globals.d.ts"),
    code: 'declare const bus: import("longship").MessageBus;',
  };
  const broken = { file: join(root, "examples", "broken.ts"), code: "bus.queue(7); export {};" };
  let program;

  beforeAll(() => {
    const files = new Map([globals, broken, ...snippets].map(({ file, code }) => [file, code]));
    const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
    const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => files.get(join(file)) ?? ts.sys.readFile(file);
    program = ts.createProgram([...files.keys()], options, host);
  }, 180_000);

  function problemsOf({ file, page }) {
    const source = program.getSourceFile(file);
    return [
      ...program.getSyntacticDiagnostics(source),
      ...program.getSemanticDiagnostics(source),
    ].map(({ start, messageText }) => {
      const { line } = source.getLineAndCharacterOfPosition(start);
      return `${page}:${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
    });
  }

  test("a misuse of the bus does not", () => {
    expect(problemsOf(broken)).toEqual([expect.stringContaining("not assignable")]);
  });

  test.each(snippets)("$page, line $line", (snippet) => {
    expect(problemsOf(snippet)).toEqual([]);
  });
});

describe("links", () => {
  const prose = (page) => read(page).replace(/^ *```[^]*?^ *```$/gm, "");
  const anchorsOf = (page) =>
    [...prose(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );

  test.each(pages)("those of %s lead somewhere", (page) => {
    const links = [...prose(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)];
    const dangling = links.filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(dangling.map(([link]) => link)).toEqual([]);
  });

  test("the README lists every page", () => {
    const readme = read("README.md");
    expect(pages.slice(1).filter((page) => !readme.includes(`(${page})`))).toEqual([]);
  });
});
