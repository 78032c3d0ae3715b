import { memoryTransport } from "longship/memory";
import { inProcessBroker, testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { bundledChild } from "./child-command.js";

testTransport(
  { describe, test },
  {
    name: "memory",
    tracked: true,
    start: () => inProcessBroker(memoryTransport),
    child: bundledChild("child.ts"),
  },
);
