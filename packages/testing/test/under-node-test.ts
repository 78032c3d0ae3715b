/** The kit's cases for Node's own runner. node-test.test.ts starts this. */
import { test } from "node:test";
import { createTestBus } from "@longship/testing";
import { busCases } from "./cases/index.js";
import { plantedBugCases } from "./cases/planted-bugs.js";

if (process.argv.includes("--failing")) {
  test("a test that never looks at its handler's error", async () => {
    await using bus = await createTestBus();
    await bus.queue("mail").work(function sendMail() {
      throw new RangeError("no such mailbox");
    });
    await bus.queue("mail").push(1);
  });
} else {
  busCases(test, createTestBus);
  plantedBugCases(test);
}
