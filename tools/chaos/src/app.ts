/** The application under test: a queue, a topic with two groups, a saga and a bucket. */
import { createHash, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type BusOptions,
  createBus,
  defineSaga,
  LeaseLostError,
  type MessageBus,
  objectOffload,
  openBucket,
  openSaga,
  PermanentError,
} from "longship";
import { type Act, type Ledger, now, type Order, type Place } from "./ledger.js";

export const LEASE = 3000;
export const TIMEOUT = 3000;
export const QUEUE = "tasks";
export const GROUPS = ["billing", "mail"] as const;
/** How long a soak keeps what has ended. */
const RETENTION = 90_000;
/** Enough to send the value that holds it through the object store. */
export const BALLAST = "~".repeat(5000);
const backoff = { initial: 50, max: 500 };

export interface Chore {
  readonly name: string;
  readonly line?: Place | undefined;
  readonly due?: number | undefined;
  readonly takes: number;
  /** A flaky one throws on its first attempt, and a poisoned one on all. */
  readonly flaw: "flaky" | "poison" | undefined;
  readonly ballast: string;
}

export interface Purchase extends Order {
  readonly pause: "sleep" | "approval" | undefined;
  readonly flaky: boolean;
  readonly takes: number;
  readonly ballast: string;
}

export interface Site {
  readonly broker: "nats" | "nats-cluster" | "redis" | "rabbitmq";
  readonly ports: readonly number[];
  readonly soak: boolean;
}

export type App = Awaited<ReturnType<typeof openApp>>;

export async function connect(site: Site, name: string): Promise<MessageBus> {
  const largePayloads = objectOffload({ threshold: BALLAST.length });
  return createBus({ ...(await waysTo(site)), name, timeout: TIMEOUT, largePayloads });
}

export async function openApp(bus: MessageBus, { soak }: Site, ledger: Ledger) {
  const kept = soak ? RETENTION : undefined;
  const delivery = { lease: LEASE, attempts: 4, backoff, retention: { deadLetters: kept } };
  return {
    delivery,
    tasks: bus.queue<Chore>(QUEUE, delivery),
    parcels: bus.queue<{ run: string; takes: number }, string>("parcels", {
      ...delivery,
      attempts: Infinity,
    }),
    events: bus.topic<Chore>("events", { retention: { untilAcknowledged: soak } }),
    orders: openSaga(bus, orderSaga(ledger, kept)),
    files: await openBucket(bus, "files", { ttl: kept }),
  };
}

/** Takes its time, and then acts whatever its signal says, as a call that is under way would. */
export async function act(takes: number, context: { signal: AbortSignal }): Promise<Act> {
  const since = now();
  if (takes > 0) await sleep(takes);
  return { since, lapsed: context.signal.reason instanceof LeaseLostError || undefined };
}

export function digestOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("base64url");
}

function orderSaga(ledger: Ledger, runs: number | undefined) {
  return defineSaga({
    name: "order",
    steps: { attempts: 5, backoff },
    retention: { runs },
    async run(saga, order: Purchase) {
      const run = saga.id;
      for (const step of order.steps) {
        const undo = async (context: { key: string; attempt: number; signal: AbortSignal }) => {
          if (order.flaky && context.attempt === 1) throw new Error("flaky");
          const { key } = context;
          ledger.write({ is: "undid", run, step, key, ...(await act(order.takes, context)) });
        };
        const result =
          step === "ship"
            ? await saga.call<string>(step, "parcels", { run, takes: order.takes }, { undo })
            : await saga.step(step, {
                async do(context) {
                  const made = { run, step, key: context.key, result: randomUUID().slice(0, 8) };
                  const threw = order.flaky && context.attempt === 1;
                  ledger.write({ is: "did", ...made, threw, ...(await act(order.takes, context)) });
                  if (threw) throw new Error("flaky");
                  return made.result + order.ballast;
                },
                undo,
              });
        ledger.write({ is: "journaled", run, step, result: result.replace(BALLAST, "") });
        if (step !== order.steps[0]) continue;
        if (order.pause === "sleep") await saga.sleep("pause", 300);
        if (order.pause === "approval") await saga.waitFor("approval", "approved");
      }
      await saga.step("confirm", () => {
        if (order.refused) throw new PermanentError("refused");
      });
    },
  });
}

async function waysTo({ broker, ports }: Site): Promise<Pick<BusOptions, "transport" | "store">> {
  const pingInterval = 1000;
  if (broker === "redis") {
    const { redisTransport } = await import("longship/redis");
    return {
      transport: redisTransport({ url: `redis://127.0.0.1:${ports.join()}`, pingInterval }),
    };
  }
  if (broker === "rabbitmq") {
    const { amqpTransport } = await import("longship/amqp");
    const { postgresStore } = await import("longship/postgres");
    const [rabbit = 0, postgres = 0] = ports;
    const url = `postgres://postgres@127.0.0.1:${postgres}/postgres`;
    return {
      transport: amqpTransport({ url: `amqp://127.0.0.1:${rabbit}`, pingInterval }),
      store: postgresStore({ url, pingInterval }),
    };
  }
  const { natsTransport } = await import("longship/nats");
  const servers = ports.map((port) => `nats://127.0.0.1:${port}`);
  return { transport: natsTransport({ servers, replicas: ports.length, pingInterval }) };
}
