// `npm run typecheck`, the tests of types and `npm run lint` in one process, for CI. Much of each is
// working out the same types, which one program does only once. It needs the benchmark's peers.
import { dirname, resolve } from "node:path";
import { ESLint } from "eslint";
import ts from "typescript";
import { untyped } from "../eslint.config.js";

function readProject(file) {
  const source = ts.readJsonConfigFile(resolve(file), ts.sys.readFile);
  return ts.parseJsonSourceFileConfigFileContent(source, ts.sys, dirname(source.fileName));
}

/** One program for the files of all these projects, with the options of the first. */
function programOf(...files) {
  const projects = files.map(readProject);
  const [{ options }] = projects;
  return ts.createProgram({
    rootNames: projects.flatMap(({ fileNames }) => fileNames),
    options,
    // The lint rules climb from a node to its parents.
    host: ts.createCompilerHost(options, true),
    configFileParsingDiagnostics: projects.flatMap(ts.getConfigFileParsingDiagnostics),
  });
}

const programs = [
  programOf("tsconfig.json", "bench/compare/tsconfig.json", "tsconfig.types.json"),
  programOf("packages/dashboard/src/ui/tsconfig.json"),
];
const diagnostics = programs.flatMap((program) => ts.getPreEmitDiagnostics(program));
process.stdout.write(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));

const parserOptions = { projectService: false, programs };
const eslint = new ESLint({
  overrideConfig: { ignores: untyped, languageOptions: { parserOptions } },
});
const results = await eslint.lintFiles(".");
process.stdout.write(await (await eslint.loadFormatter()).format(results));

if (diagnostics.length > 0 || results.some(({ errorCount }) => errorCount > 0)) {
  process.exitCode = 1;
}
