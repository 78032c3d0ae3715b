/** Prints an entry point's surface as declarations, without comments, bodies or private members. */
import { format } from "prettier";
import ts from "typescript";
import { isPrivate, placeOf } from "./surface.js";

/** The text of a declaration, with each part that is no promise to users cut out. */
function signatureOf(node, checker) {
  if (ts.isVariableDeclaration(node)) {
    return `declare const ${node.name.getText()}: ${typeOf(node, checker)};`;
  }
  if (ts.isFunctionDeclaration(node) && !node.type) {
    throw new Error(`${placeOf(node)} is public, so it needs a return type.`);
  }
  const cuts = [];
  const cut = (from, to, text = "") => cuts.push({ from, to, text });
  const visit = (part) => {
    if (isPrivate(part)) return cut(part.pos, part.end);
    if (part.kind === ts.SyntaxKind.ExportKeyword || part.kind === ts.SyntaxKind.AsyncKeyword) {
      return cut(part.getStart(), part.end);
    }
    // Whether it is a generator, or keeps a parameter in a private field, is no promise either.
    if (part === part.parent.asteriskToken) return cut(part.getStart(), part.end, " ");
    if (ts.isModifier(part) && ts.isParameter(part.parent) && isPrivateParameter(part.parent)) {
      return cut(part.getStart(), part.end);
    }
    if (part === part.parent.body) return cut(part.pos, part.end, ";");
    if (ts.isParameter(part) && part.initializer) {
      const name = ts.isIdentifier(part.name) ? part.name.text : "options";
      return cut(part.getStart(), part.end, `${name}?: ${typeOf(part, checker)}`);
    }
    if (ts.isParameter(part) && !ts.isIdentifier(part.name)) {
      return cut(part.getStart(), part.end, `options: ${typeOf(part, checker)}`);
    }
    ts.forEachChild(part, (child) => void visit(child));
  };
  visit(node);
  const source = node.getSourceFile().text;
  let [text, at] = ["", node.getStart()];
  for (const { from, to, text: instead } of cuts) {
    text += source.slice(at, from) + instead;
    at = to;
  }
  return text + source.slice(at, node.end);
}

const isPrivateParameter = ({ modifiers }) => modifiers[0].kind === ts.SyntaxKind.PrivateKeyword;

const typeOf = (node, checker) =>
  node.type?.getText() ??
  checker.typeToString(checker.getTypeAtLocation(node), node, ts.TypeFormatFlags.NoTruncation);

/** Callers see the overloads of a function, and not its implementation. */
const shown = ({ declarations }) =>
  declarations.length > 1 ? declarations.filter((node) => !node.body) : declarations;

function withoutComments(code) {
  const file = ts.createSourceFile("report.ts", code, ts.ScriptTarget.Latest);
  const printer = ts.createPrinter({ removeComments: true });
  return file.statements.map((it) => printer.printNode(ts.EmitHint.Unspecified, it, file));
}

export function reportOf(name, { exports, unnamed }, checker) {
  const block = (symbols, prefix) => {
    const code = symbols
      .toSorted(([a], [b]) => a.localeCompare(b, "en"))
      .flatMap(([as, symbol]) => [
        ...shown(symbol).map((node) => prefix + signatureOf(node, checker)),
        ...(as === symbol.name ? [] : [`export { ${symbol.name} as ${as} };`]),
      ]);
    return ["```ts", withoutComments(code.join("\n")).join("\n\n"), "```"].join("\n");
  };
  const behind = unnamed.map((symbol) => [symbol.name, symbol]);
  const parts = [
    `# ${name}`,
    "Written by `npm run api`. A line may be added or widened, but none removed or narrowed.",
    block([...exports], "export "),
    ...(behind.length > 0 ? ["## Referred to, but not exported", block(behind, "")] : []),
  ];
  return format(parts.join("\n\n"), { parser: "markdown", printWidth: 100 });
}
