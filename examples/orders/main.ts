/** `npm start`: fulfils a file of orders. The saga itself is in saga.ts. */
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { canStartDemoNats, startDemoNats, startRedis } from "@longship/servers";
import { MultiBar } from "cli-progress";
import { Command, Option } from "commander";
import { createBus, objectOffload, openSaga } from "longship";
import { memoryTransport } from "longship/memory";
import { startCrew, WORKERS } from "./crew.js";
import { reportFaults } from "./faults.js";
import { fulfil, type Outcome } from "./fulfil.js";
import type { Order } from "./order.js";
import { readOrders } from "./read-orders.js";
import { report } from "./report.js";
import { orderSaga } from "./saga.js";
import { FakeServices } from "./services.js";
import { transportFor } from "./transport.js";

const SAMPLE = fileURLToPath(new URL("orders.jsonl", import.meta.url));
/** The broker keeps each run's slip, so for a longer file than this they are compressed. */
const MOST_UNCOMPRESSED = 100;

type Broker = "NATS" | "Redis";

interface Job {
  readonly orders: Order[];
  readonly services: FakeServices;
  readonly gzip: boolean;
  readonly log: (line: string) => void;
  readonly onEnd: () => void;
}

async function onBroker(broker: Broker, job: Job): Promise<Outcome[]> {
  const { orders, services, gzip, log, onEnd } = job;
  await using server = await (broker === "Redis" ? startRedis() : startDemoNats());
  const { url } = server;
  await using crew = await startCrew({ url, gzip, services, killAfter: orders.length, log });
  await using bus = await createBus({
    transport: transportFor(url),
    largePayloads: objectOffload({ gzip }),
  });
  reportFaults(bus);
  return await fulfil(bus, services, orders, { signal: crew.failed, onEnd });
}

async function inMemory({ orders, services, gzip, onEnd }: Job): Promise<Outcome[]> {
  await using bus = await createBus({
    transport: memoryTransport(),
    largePayloads: objectOffload({ gzip }),
  });
  reportFaults(bus);
  await openSaga(bus, orderSaga(services)).work();
  return await fulfil(bus, services, orders, { onEnd });
}

async function chooseBroker(asked: string | undefined): Promise<Broker | undefined> {
  if (asked === "memory") return undefined;
  if (asked === "redis") return "Redis";
  if (await canStartDemoNats()) return "NATS";
  const missing = `No nats-server could be had for ${process.platform}-${process.arch}`;
  if (asked) throw new Error(`${missing}. Put one on the PATH, or use --transport memory.`);
  console.log(`${missing}, so the memory transport stands in.`);
  return undefined;
}

async function keepOpen(broker: Broker | undefined, orders: Order[], port?: number): Promise<void> {
  const { openShop } = await import("./shop/main.js");
  await using server = broker && (await (broker === "Redis" ? startRedis() : startDemoNats()));
  console.log(server ? `${broker ?? ""} is at ${server.url}` : "The shop runs in memory.");
  await openShop(server ? transportFor(server.url) : memoryTransport(), orders, port);
}

interface Flags {
  readonly transport?: string;
  readonly dashboard?: boolean;
  readonly port?: number;
}

async function main(file: string | undefined, { transport, dashboard, port }: Flags) {
  // npm runs scripts in the package's folder, and says in INIT_CWD where the user was.
  const orders = await readOrders(file ? resolve(process.env.INIT_CWD ?? ".", file) : SAMPLE);
  const broker = await chooseBroker(transport);
  if (dashboard) return keepOpen(broker, orders, port);
  const where = broker
    ? `on ${broker}, with ${WORKERS} worker processes`
    : "in memory, in this process";
  console.log(`Fulfilling ${orders.length} orders ${where}: reserve, charge, render, ship.`);

  const format = "{bar} {value}/{total} runs ended";
  const bars = new MultiBar({ format, noTTYOutput: true, linewrap: true });
  const bar = bars.create(orders.length, 0);
  const services = new FakeServices();
  const run = broker ? (job: Job) => onBroker(broker, job) : inMemory;
  const outcomes = await run({
    orders,
    services,
    gzip: orders.length > MOST_UNCOMPRESSED,
    log: (line) => (process.stderr.isTTY ? bars.log(`${line}\n`) : console.log(line)),
    onEnd: () => bar.increment(),
  }).finally(() => bars.stop());

  const { text, ok } = report(outcomes, services);
  console.log(`\n${text}`);
  if (!ok) process.exitCode = 1;
}

await new Command("npm start --")
  .description("Fulfils orders with a saga, and checks that the ledgers balance afterwards.")
  .argument(
    "[file]",
    "orders as JSON Lines or a JSON array (default: examples/orders/orders.jsonl)",
  )
  .addOption(
    new Option(
      "--transport <name>",
      "default: nats, if there is a server for this machine",
    ).choices(["nats", "redis", "memory"]),
  )
  .option("--dashboard", "keep the orders coming, and serve the dashboard")
  .addOption(
    new Option("--port <number>", "the dashboard's (default: 4780)")
      .argParser(Number)
      .implies({ dashboard: true }),
  )
  .action(main)
  .parseAsync()
  .catch((error: unknown) => {
    console.error(error instanceof Error ? error.message : error);
    process.exitCode = 2;
  });
