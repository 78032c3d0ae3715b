import { defineSaga, defineTask, openSaga } from "longship";
import { z } from "zod";
import { connect } from "../../connect.js";
import { type Data, keyOf } from "../../load.js";
import type { Contender } from "../contender.js";

/** Default settings throughout, but for concurrency. */
export function longship(variant?: "keyed" | "schema" | "remote"): Contender {
  const input = variant === "schema" ? z.object({ n: z.int(), text: z.string() }) : undefined;
  const add = defineTask<number, number>("add");
  return {
    async queue(url) {
      const queue = (await connect(url)).queue(defineTask<Data>("bench", { input }));
      return {
        push: (data) => queue.push(data, variant === "keyed" ? { key: keyOf(data) } : undefined),
        work: (handle, concurrency) => queue.work(({ data }) => handle(data), { concurrency }),
        async left() {
          const { ready, active, delayed, dead } = await queue.stats();
          return ready + active + delayed + dead;
        },
      };
    },

    async saga(url, concurrency) {
      const bus = await connect(url);
      const saga = defineSaga({
        name: "bench",
        async run(saga, { n }: Data) {
          for (const name of ["a", "b", "c"]) {
            n = await (variant === "remote"
              ? saga.call(name, add, n)
              : saga.step(name, () => n + 1));
          }
          return n;
        },
      });
      if (variant === "remote") await bus.queue(add).work(({ data }) => data + 1, { concurrency });
      const runs = openSaga(bus, saga);
      await runs.work({ concurrency });
      return async (data) => (await runs.start(data)).result();
    },

    async messages(url) {
      const bus = await connect(url);
      return {
        subscribe: (handle) => bus.subscribe<Data>("bench", ({ data }) => handle(data)),
        publish: (data) => bus.publish("bench", data),
        request: async (data) => (await bus.request<Data>("bench", data)).data,
      };
    },
  };
}
