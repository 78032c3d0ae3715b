/** A Vitest reporter that fails the run if any test was skipped. */
export const noSkips = {
  onTestRunEnd(modules) {
    // The tests of a skipped suite inside another stay "pending".
    const skipped = modules
      .flatMap((module) => [...module.children.allTests()])
      .filter((test) => ["skipped", "pending"].includes(test.result().state));
    if (skipped.length === 0) return;
    const lines = skipped.map((test) => `  ${test.module.relativeModuleId}: ${test.fullName}`);
    console.error(`With CI=true a skipped test is a failure:\n${lines.join("\n")}`);
    process.exitCode = 1;
  },
};
