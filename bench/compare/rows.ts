/** Who does which work on which server, and the ratios that Longship aims for. */
import type { ContenderName } from "./trial.js";
import type { WorkName } from "./works.js";

export type Server = "NATS" | "Redis" | "RabbitMQ" | "PostgreSQL" | "memory";
export type Entrant = `${ContenderName} on ${Server}`;

export interface Row {
  readonly work: WorkName;
  readonly title: string;
  /** A rate should be at least its target times the other's, and a latency at most. */
  readonly by: "rate" | "p50" | "p99";
  readonly targets: readonly (readonly [ours: Entrant, other: Entrant, target: number])[];
  readonly others: readonly Entrant[];
}

const NATS = "Longship on NATS";
const REDIS = "Longship on Redis";
const RABBIT = "Longship on RabbitMQ";
const AMQPLIB = "amqplib on RabbitMQ";
const MEMORY = "Longship on memory";
const BULLMQ = "BullMQ on Redis";
const BEE = "bee-queue on Redis";
const BARE = "nats on NATS";
const DBOS = "DBOS on PostgreSQL";
const onBoth = (name: ContenderName) => [`${name} on NATS`, `${name} on Redis`] as const;
const queues = ["ioredis on Redis", ...onBoth("Longship, schema"), MEMORY] as const;

export const rows: readonly Row[] = [
  {
    work: "process",
    title: "Process tasks",
    by: "rate",
    targets: [
      [NATS, BULLMQ, 2.5],
      [NATS, BARE, 0.8],
      [REDIS, BULLMQ, 4],
      [REDIS, BEE, 4],
      [RABBIT, AMQPLIB, 0.7],
    ],
    others: queues,
  },
  {
    work: "keyed",
    title: "Process 20,000 tasks on 1,000 keys",
    by: "rate",
    targets: [["Longship, keyed on Redis", "GroupMQ on Redis", 1]],
    others: [REDIS, "Longship, keyed on NATS"],
  },
  {
    work: "push",
    title: "Push single tasks",
    by: "rate",
    targets: [
      [NATS, BARE, 0.9],
      [REDIS, BULLMQ, 2],
      [REDIS, BEE, 1],
      [RABBIT, AMQPLIB, 0.7],
    ],
    others: queues,
  },
  {
    work: "keyedPush",
    title: "Push single tasks on 1,000 keys",
    by: "rate",
    targets: [],
    others: [...onBoth("Longship, keyed"), "GroupMQ on Redis", REDIS],
  },
  {
    work: "sagas",
    title: "Three-step sagas, start to result",
    by: "rate",
    targets: [
      [NATS, BULLMQ, 2],
      [NATS, DBOS, 10],
      [REDIS, BULLMQ, 4],
    ],
    others: [...onBoth("Longship, remote steps"), RABBIT, MEMORY],
  },
  {
    work: "saga",
    title: "One saga at a time",
    by: "p50",
    targets: [
      [NATS, DBOS, 0.5],
      [REDIS, DBOS, 0.5],
    ],
    others: [BULLMQ],
  },
  {
    work: "latency",
    title: "Push to handler on an idle queue",
    by: "p99",
    targets: [
      [NATS, BULLMQ, 1],
      [REDIS, BULLMQ, 1],
    ],
    others: [],
  },
  {
    work: "publish",
    title: "Publish",
    by: "rate",
    targets: [
      [NATS, BARE, 0.85],
      [RABBIT, AMQPLIB, 0.7],
    ],
    others: [REDIS, MEMORY],
  },
  {
    work: "request",
    title: "Request",
    by: "rate",
    targets: [
      [NATS, BARE, 0.85],
      [RABBIT, AMQPLIB, 0.7],
    ],
    others: [REDIS, MEMORY],
  },
];
