import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** Gives the path of a script as plain JavaScript, since a TypeScript loader costs time and memory. */
export async function bundle(script: string): Promise<string> {
  const outdir = here(`node_modules/.cache/${script}`);
  await build({
    entryPoints: { main: here(`${script}.ts`) },
    outdir,
    outExtension: { ".js": ".mjs" },
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    conditions: ["@longship/source"],
    plugins: [
      {
        name: "only Longship itself is bundled",
        setup: (plugin) =>
          plugin.onResolve({ filter: /^[^./]/ }, ({ path }) =>
            /^@?longship/.test(path) ? undefined : { external: true },
          ),
      },
    ],
  });
  return `${outdir}/main.mjs`;
}
