import { redisTransport } from "longship/redis";
import { runConformanceChild } from "longship/testing";

await runConformanceChild((url) => redisTransport({ url }));
