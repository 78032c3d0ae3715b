import { defineConfig } from "vitest/config";

// Workspaces resolve to their source, so the tests need no build.
const conditions = ["@longship/source", "node"];

export default defineConfig({
  resolve: { conditions },
  ssr: { resolve: { conditions } },
  test: {
    include: ["{packages,tools}/*/test/**/*.test.ts", "{examples/test,test}/**/*.test.ts"],
    typecheck: {
      enabled: true,
      include: ["packages/*/test/**/*.test-d.ts"],
      tsconfig: "tsconfig.types.json",
    },
    globalSetup: "tools/servers/src/global-setup.ts",
    // Only a test that has already failed waits this long, so it can suit the busiest machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 3,
  },
});
