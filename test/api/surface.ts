/** Finds, in the source, every declaration that a user of an entry point can reach. */
import { readFileSync } from "node:fs";
import { join, posix, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

export const root = fileURLToPath(new URL("../..", import.meta.url));

const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** The root package's entry points: `{ name: "longship/nats", file }`. */
export const entries = Object.entries(manifest.exports)
  .filter(([, target]) => target["@longship/source"])
  .map(([subpath, target]) => ({
    name: posix.join(manifest.name, subpath),
    file: join(root, target["@longship/source"]),
  }));

export const placeOf = (node) => {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  return `${relative(root, file.fileName).replaceAll(sep, "/")}:${line + 1}`;
};

const isOurs = (node) => placeOf(node).startsWith("packages/");

const isTopLevel = (node) =>
  ts.isSourceFile(ts.isVariableDeclaration(node) ? node.parent.parent.parent : node.parent);

/** The build leaves members with the tag `@internal` out of the declarations. */
export const isPrivate = (node) =>
  (ts.isClassElement(node) || ts.isTypeElement(node)) &&
  (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private ||
    (node.name && ts.isPrivateIdentifier(node.name)) ||
    ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal"));

/** Visits what a declaration shows to users: all but bodies, initial values and private members. */
export function walk(node, visit) {
  visit(node);
  ts.forEachChild(node, (child) => {
    if (child !== node.body && child !== node.initializer && !isPrivate(child)) walk(child, visit);
  });
}

/**
 * For each entry point, the symbols that it `exports` by name, and the `unnamed` ones that those
 * refer to and that no entry point exports. Users depend on the shape of both.
 */
export function readSurface() {
  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const files = entries.map(({ file }) => file);
  const program = ts.createProgram(files, options);
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  const exported = files.map((file) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file));
    return new Map(checker.getExportsOfModule(module).map((it) => [it.name, resolve(it)]));
  });
  const named = new Set(exported.flatMap((symbols) => [...symbols.values()]));

  function unnamedBehind(symbols) {
    const reached = new Set(symbols);
    const note = (node) => {
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      const symbol = found && resolve(found);
      const declaration = symbol?.declarations?.[0];
      if (!declaration || ts.isSourceFile(declaration) || named.has(symbol)) return;
      if (isTopLevel(declaration) && isOurs(declaration)) reached.add(symbol);
    };
    for (const symbol of reached) for (const node of symbol.declarations) walk(node, note);
    return [...reached].filter((symbol) => !named.has(symbol));
  }

  const surface = entries.map(({ name }, at) => [
    name,
    { exports: exported[at], unnamed: unnamedBehind(exported[at].values()) },
  ]);
  return { checker, surface: new Map(surface) };
}
