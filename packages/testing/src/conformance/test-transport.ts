import { SharedBroker } from "./harness/shared-broker.js";
import { CASE_LIMIT, Trial } from "./harness/trial.js";
import { sections } from "./sections.js";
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
  // A case ends itself first, so that it can still close what it opened.
  const timeout = CASE_LIMIT * 2;
  runner.describe(target.name, { concurrent: false, concurrency: 1 }, () => {
    for (const { title, cases, alone = false } of sections) {
      runner.describe(title, { concurrent: !alone, concurrency: alone ? 1 : 5 }, () => {
        for (const [name, body] of Object.entries(cases)) {
          runner.test(name, { timeout }, () =>
            shared.use((broker) => new Trial(target, broker).run(body)),
          );
        }
      });
    }
  });
}
