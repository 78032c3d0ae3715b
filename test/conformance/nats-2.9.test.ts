import { natsAvailable } from "@longship/servers";
import { testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { dueCases } from "../tiers/due-cases.js";
import { natsTarget } from "./nats-target.js";

const runner = { describe: describe.skipIf(!(await natsAvailable("2.9"))), test };
testTransport(dueCases(runner), natsTarget("2.9"));
