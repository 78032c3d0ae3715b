import { bundle } from "@longship/servers";
import { beforeAll } from "vitest";

/** The suite's `child`, whose script is bundled only if a test of the file is to run. */
export function bundledChild(name: string) {
  const child = { script: "" };
  beforeAll(async () => {
    child.script = await bundle(new URL(name, import.meta.url));
  });
  return child;
}
