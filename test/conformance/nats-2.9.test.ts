import { testNats } from "./nats-target.js";

await testNats("2.9");
