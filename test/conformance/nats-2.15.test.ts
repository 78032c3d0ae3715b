import { natsAvailable } from "@longship/servers";
import { testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { natsTarget } from "./nats-target.js";

const runner = { describe: describe.skipIf(!(await natsAvailable("2.15"))), test };
testTransport(runner, natsTarget("2.15"));
