import { testRedis } from "./redis-target.js";

await testRedis("Redis");
