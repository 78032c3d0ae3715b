/** BullMQ, removing each job when it completes. A saga is a flow of three jobs, each the next one's child. */
import { type FlowJob, FlowProducer, Queue, QueueEvents, Worker } from "bullmq";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

const opts = { removeOnComplete: true };

export const bullmq: Contender = {
  async queue(url) {
    const connection = { url };
    const queue = new Queue<Data>("bench", { connection, defaultJobOptions: opts });
    await queue.waitUntilReady();
    return {
      push: (data) => queue.add("task", data),
      work: (handle, concurrency) =>
        new Worker<Data>("bench", async ({ data }) => handle(data), {
          connection,
          concurrency,
        }).waitUntilReady(),
      left: () => queue.getJobCountByTypes("waiting", "active", "delayed", "failed"),
    };
  },

  async saga(url, concurrency) {
    const connection = { url };
    const worker = new Worker<Data, number>(
      "bench",
      async (job) => {
        if (job.name === "a") return job.data.n + 1;
        const [before = NaN] = Object.values(await job.getChildrenValues<number>());
        return before + 1;
      },
      { connection, concurrency },
    );
    const events = new QueueEvents("bench", { connection });
    const flows = new FlowProducer({ connection });
    await Promise.all([worker, events, flows].map((part) => part.waitUntilReady()));
    const waiting = new Map<string, (result: number) => void>();
    events.on("completed", ({ jobId, returnvalue }) => {
      waiting.get(jobId)?.(Number(returnvalue));
      waiting.delete(jobId);
    });
    let count = 0;
    return (data) => {
      const jobId = `run-${count++}`;
      const a: FlowJob = { name: "a", queueName: "bench", data, opts };
      const b: FlowJob = { name: "b", queueName: "bench", opts, children: [a] };
      const c: FlowJob = { name: "c", queueName: "bench", opts: { ...opts, jobId }, children: [b] };
      return new Promise((resolve, reject) => {
        waiting.set(jobId, resolve);
        flows.add(c).catch(reject);
      });
    };
  },
};
