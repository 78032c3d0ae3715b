/** bee-queue with no events and no jobs kept, in the process or in Redis. */
import BeeQueue from "bee-queue";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

export const beeQueue: Contender = {
  async queue(url) {
    const settings = {
      getEvents: false,
      sendEvents: false,
      storeJobs: false,
      removeOnSuccess: true,
    };
    const queue = await new BeeQueue<Data>("bench", { redis: { url }, ...settings }).ready();
    return {
      push: (data) => queue.createJob(data).save(),
      work: async (handle, concurrency) =>
        queue.process(concurrency, async (job: BeeQueue.Job<Data>) => handle(job.data)),
      async left() {
        const { waiting, active, delayed, failed } = await queue.checkHealth();
        return waiting + active + delayed + failed;
      },
    };
  },
};
