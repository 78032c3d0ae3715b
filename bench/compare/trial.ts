/** One contender at one kind of work, in a process of its own: `trial <work> <contender> <url>`. */
import type { Contender } from "./contender.js";
import { type WorkName, works } from "./works.js";

const ours = async (variant?: "keyed" | "schema" | "remote") =>
  (await import("./contenders/longship.js")).longship(variant);

const contenders = {
  Longship: () => ours(),
  "Longship, keyed": () => ours("keyed"),
  "Longship, schema": () => ours("schema"),
  "Longship, remote steps": () => ours("remote"),
  nats: async () => (await import("./contenders/nats.js")).nats,
  ioredis: async () => (await import("./contenders/ioredis.js")).ioredis,
  amqplib: async () => (await import("./contenders/amqplib.js")).amqplib,
  BullMQ: async () => (await import("./peers/bullmq.js")).bullmq,
  "bee-queue": async () => (await import("./peers/bee-queue.js")).beeQueue,
  GroupMQ: async () => (await import("./peers/groupmq.js")).groupmq,
  DBOS: async () => (await import("./peers/dbos.js")).dbos,
};
export type ContenderName = keyof typeof contenders;

const [work, name, url] = process.argv.slice(2) as [WorkName, ContenderName, string];
const measured = await works[work]((await contenders[name]()) as Required<Contender>, url);
process.stdout.write(`\n${JSON.stringify(measured)}`, () => process.exit());
