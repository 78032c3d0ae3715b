/** The README's first program, which every install has to run. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { root } from "./project.js";

const [, program] = /```ts\r?\n([^]*?)```/.exec(readFileSync(join(root, "README.md"), "utf8"));

export const PRINTED = {
  stdout: "reserved oar\npaid for oar\nreserved sail\ncard declined\nreleased sail\nno sale\n",
  stderr: "",
};

/** Its TypeScript, in memory or on the NATS at `servers`, for the root package or the workspaces. */
export function checkout({ servers, workspaces = false } = {}) {
  let text = program;
  if (servers) {
    text = text
      .replace("memoryTransport()", `natsTransport(${JSON.stringify({ servers })})`)
      .replace(
        '{ memoryTransport } from "longship/memory"',
        '{ natsTransport } from "longship/nats"',
      );
  }
  if (!workspaces) return text;
  return text
    .replace(/import \{ (.*) \} from "longship";/, (_, list) =>
      list
        .split(", ")
        .map(
          (name) =>
            `import { ${name} } from "@longship/${/Saga/.test(name) ? "saga" : "bus-core"}";`,
        )
        .join("\n"),
    )
    .replace('"longship/', '"@longship/transport-');
}

export const checkoutScript = (options) => transformSync(checkout(options), { loader: "ts" }).code;
