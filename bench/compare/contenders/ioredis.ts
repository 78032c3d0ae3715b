/** ioredis with no library above it: a stream and a consumer group, with automatic pipelining. */
import { Redis } from "ioredis";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

type Read = [key: string, entries: [id: string, fields: [string, string]][]][];

export const ioredis: Contender = {
  async queue(url) {
    const redis = new Redis(url, { enableAutoPipelining: true });
    await redis.xgroup("CREATE", "bench", "work", "0", "MKSTREAM");
    async function consume(handle: (data: Data) => void, count: number): Promise<never> {
      const reader = new Redis(url);
      for (;;) {
        const read = await reader.xreadgroup(
          "GROUP",
          "work",
          "one",
          "COUNT",
          count,
          "BLOCK",
          0,
          "STREAMS",
          "bench",
          ">",
        );
        const entries = (read as Read)[0]?.[1] ?? [];
        for (const [, [, json]] of entries) handle(JSON.parse(json) as Data);
        const ids = entries.map(([id]) => id);
        void redis.xack("bench", "work", ...ids);
        void redis.xdel("bench", ...ids);
      }
    }
    return {
      push: (data) => redis.xadd("bench", "*", "data", JSON.stringify(data)),
      work: (handle, concurrency) => Promise.resolve(void consume(handle, concurrency)),
      left: () => redis.xlen("bench"),
    };
  },
};
