/** GroupMQ, which runs the tasks of a group in order, with its defaults: no finished job is kept. */
import { Queue, Worker } from "groupmq";
import { Redis } from "ioredis";
import { type Data, keyOf } from "../../load.js";
import type { Contender } from "../contender.js";

export const groupmq: Contender = {
  async queue(url) {
    const queue = new Queue<Data>({ redis: new Redis(url), namespace: "bench" });
    return {
      push: (data) => queue.add({ groupId: keyOf(data), data }),
      async work(handle, concurrency) {
        const handler = async (job: { data: Data }) => handle(job.data);
        void new Worker<Data>({ queue, concurrency, handler }).run();
      },
      async left() {
        const { waiting, active, delayed } = await queue.getJobCounts();
        return waiting + active + delayed;
      },
    };
  },
};
