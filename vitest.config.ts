import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import { noSkips } from "./test/tiers/no-skips.js";
import { ROTATING_FILES, shareIn } from "./test/tiers/rotation.js";
import { prebundle } from "./tools/servers/src/prebundle.js";

// Workspaces resolve to their source, so the tests need no build.
const conditions = ["@longship/source", "node"];

/** By size, these would start last, though they are among the slowest. */
const SLOW =
  /test\/(conformance\/|packaging\/(root|workspaces)|(rabbitmq|orders|seed|real-brokers|node-test)\.test)/;

class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (SLOW.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

const ALL_FILES = ["{packages,tools}/*/test/**/*.test.ts", "{examples/test,test}/**/*.test.ts"];

export default defineConfig(({ mode }) => ({
  plugins: [prebundle()],
  resolve: { conditions },
  ssr: { resolve: { conditions } },
  test: {
    // A file may have no case in a given share.
    passWithNoTests: shareIn(mode) !== undefined,
    include: shareIn(mode) === undefined ? ALL_FILES : ROTATING_FILES,
    ...(process.env.CI === "true" && { reporters: ["default", noSkips] }),
    typecheck: {
      enabled: shareIn(mode) === undefined,
      include: ["packages/*/test/**/*.test-d.ts"],
      tsconfig: "tsconfig.types.json",
    },
    globalSetup: "tools/servers/src/global-setup.ts",
    // Only a test that has already failed waits this long, so it can suit the busiest machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // Extra certificates add 0.1 s to the start of each of hundreds of processes. Only npm needs them.
    env: { NODE_EXTRA_CA_CERTS: "", REGISTRY_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? "" },
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
  },
}));
