import { memoryTransport } from "longship/memory";
import { inProcessBroker, testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { firstReleasePorts } from "../first-release-ports.js";
import { dueCases } from "../tiers/due-cases.js";
import { bundledChild } from "./child-command.js";

testTransport(dueCases({ describe, test }), {
  name: "memory with the first release's ports",
  start: () => inProcessBroker(() => firstReleasePorts(memoryTransport())),
  child: bundledChild("child.ts"),
});
