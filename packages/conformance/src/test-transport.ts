import { CASE_LIMIT } from "./case-limit.js";
import { CASE_TITLES } from "./case-titles.js";
import { SharedBroker } from "./shared-broker.js";
import type { TransportTarget } from "./target.js";

/** `describe` and `test`, from vitest or from node:test. */
export interface TestRunner {
  describe(title: string, options: RunnerSettings, body: () => void): unknown;
  test(title: string, options: RunnerSettings, body: () => Promise<void>): unknown;
}

/** Each runner reads the fields that it knows. */
interface RunnerSettings {
  timeout?: number;
  concurrent?: boolean;
  concurrency?: number;
}

/** Declares the tests that prove Longship's guarantees on a transport. */
export function testTransport(runner: TestRunner, target: TransportTarget): void {
  const shared = new SharedBroker(target);
  // Tests must be declared at once, so their titles are listed apart from their code.
  const run = (section: string, title: string) =>
    shared.use(async (broker) => {
      const { runCase } = await import("./suite/run-case.js");
      await runCase(target, broker, section, title);
    });
  // A case ends itself first, so that it can still close what it opened.
  const timeout = CASE_LIMIT * 2;
  runner.describe(target.name, { concurrent: false, concurrency: 1 }, () => {
    for (const { title, cases, alone, tracked } of CASE_TITLES) {
      if (tracked && !target.tracked) continue;
      runner.describe(title, { concurrent: !alone, concurrency: alone ? 1 : 5 }, () => {
        for (const name of cases) runner.test(name, { timeout }, () => run(title, name));
      });
    }
  });
}
