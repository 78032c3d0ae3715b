// Writes every workspace's declarations from one program, so that the compiler reads the libraries
// that they share once. Only the modules that a workspace's exports lead to get a file.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import ts from "typescript";

const workspaces = readdirSync("packages", { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => {
    const folder = resolve("packages", name);
    const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const sources = Object.values(exports).flatMap((to) => to["@longship/source"] ?? []);
    return { folder, entries: sources.map((file) => join(folder, file)) };
  });

const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ".");
const program = ts.createProgram(
  workspaces.flatMap(({ entries }) => entries),
  // `npm run typecheck` checks the source.
  { ...options, noEmit: false, emitDeclarationOnly: true, noCheck: true },
);

function declarationOf(file) {
  const source = program.getSourceFile(file);
  if (!source) throw new Error(`${file} is missing.`);
  let text;
  const { diagnostics } = program.emit(source, (_, written) => (text = written));
  if (diagnostics.length === 0) return text;
  throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)));
}

for (const { folder, entries } of workspaces) {
  const dist = join(folder, "dist");
  mkdirSync(dist, { recursive: true });
  for (const name of readdirSync(dist, { recursive: true })) {
    if (name.endsWith(".d.ts")) rmSync(join(dist, name));
  }
  const reached = new Set(entries);
  for (const file of reached) {
    const text = declarationOf(file);
    const target = join(dist, relative(join(folder, "src"), file)).replace(/\.ts$/, ".d.ts");
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
    for (const { fileName } of ts.preProcessFile(text).importedFiles) {
      if (fileName.startsWith(".")) reached.add(join(dirname(file), fileName.replace(/js$/, "ts")));
    }
  }
}
