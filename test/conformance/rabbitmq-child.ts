import { runConformanceChild } from "longship/testing";
import { pairAt } from "./rabbitmq-pair.js";

await runConformanceChild(pairAt);
