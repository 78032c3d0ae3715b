/** Each kind of broker, with the ways in which it can fail. */
import { setTimeout as sleep } from "node:timers/promises";
import {
  startNats,
  startNatsCluster,
  startPostgres,
  startRabbit,
  startRedis,
} from "@longship/servers";
import { connect } from "nats";
import pg from "pg";
import type { Site } from "./app.js";
import type { Dice } from "./dice.js";

export interface Broker {
  readonly ports: readonly number[];
  /** Each resolves once the fault is over. */
  readonly faults: Readonly<Record<string, (dice: Dice) => Promise<void>>>;
  storedBytes(): Promise<number>;
  close(): Promise<void>;
}

type Log = (line: string) => void;

export const BROKERS: Record<Site["broker"], (onLog: Log) => Promise<Broker>> = {
  nats: singleNats,
  "nats-cluster": clusteredNats,
  redis,
  rabbitmq,
};

const LEADERS = [undefined, "queue__tasks", "queue-keys__tasks", "saga-journal__order"];

/** A limit of one byte leaves the account no room for any write. */
const account = (limit = -1) => `
  accounts { app { jetstream { max_file: ${limit} }, users: [{ user: app, password: app }] } }
  no_auth_user: app`;

function outage(begin: () => Promise<unknown>, end: () => Promise<unknown>) {
  return async (dice: Dice) => {
    await begin();
    await sleep(dice.between(200, 1500));
    await end();
  };
}

async function singleNats(onLog: Log): Promise<Broker> {
  const server = await startNats({ config: account(), onLog });
  const start = () => server.start();
  return {
    ports: [server.port],
    faults: {
      "broker killed": outage(() => server.kill(), start),
      "broker restarted": outage(() => server.stop(), start),
      "broker full": outage(
        () => server.reload(account(1)),
        () => server.reload(account()),
      ),
    },
    storedBytes: () => natsBytes([server.url]),
    close: () => server.close(),
  };
}

async function clusteredNats(onLog: Log): Promise<Broker> {
  const cluster = await startNatsCluster({ config: account(), onLog });
  const { nodes } = cluster;
  const startAll = async () => {
    await Promise.all(nodes.map((node) => node.start()));
    await cluster.healthy();
  };
  const leader = (dice: Dice) => {
    const stream = dice.pick(LEADERS);
    return cluster.leader(stream && `LS_longship__${stream}`);
  };
  return {
    ports: nodes.map(({ port }) => port),
    faults: {
      async "leader killed"(dice) {
        await (await leader(dice)).kill();
        await sleep(dice.between(1000, 8000));
        await startAll();
      },
      // It wakes after an election, still takes itself for the leader, and answers with old data.
      async "leader stopped"(dice) {
        const node = await leader(dice);
        node.signal("SIGSTOP");
        await sleep(dice.between(6000, 10_000));
        node.signal("SIGCONT");
        await cluster.healthy();
      },
      async "rolling restart"() {
        for (const node of nodes) await node.stop().then(startAll);
      },
      "broker killed": outage(() => Promise.all(nodes.map((node) => node.kill())), startAll),
      "broker full": outage(
        () => cluster.reload(account(1)),
        () => cluster.reload(account()),
      ),
    },
    storedBytes: () => natsBytes(cluster.urls),
    close: () => cluster.close(),
  };
}

async function redis(): Promise<Broker> {
  const server = await startRedis();
  const start = () => server.start();
  const limit = (bytes: number) => () => server.command("CONFIG", "SET", "maxmemory", bytes);
  return {
    ports: [server.port],
    faults: {
      "broker killed": outage(() => server.kill(), start),
      "broker restarted": outage(() => server.stop(), start),
      "broker full": outage(limit(1), limit(0)),
    },
    async storedBytes() {
      return Number(/used_memory:(\d+)/.exec(String(await server.command("INFO", "memory")))?.[1]);
    },
    close: () => server.close(),
  };
}

async function rabbitmq(onLog: Log): Promise<Broker> {
  const [rabbit, postgres] = await Promise.all([startRabbit({ onLog }), startPostgres()]);
  const [startBroker, startStore] = [() => rabbit.start(), () => postgres.start()];
  return {
    ports: [rabbit.port, postgres.port],
    faults: {
      "broker killed": outage(() => rabbit.kill(), startBroker),
      "broker restarted": outage(() => rabbit.stop(), startBroker),
      "broker full": outage(
        () => rabbit.alarm(true),
        () => rabbit.alarm(false),
      ),
      "store killed": outage(() => postgres.kill(), startStore),
      "store restarted": outage(() => postgres.stop(), startStore),
    },
    storedBytes: () => postgresBytes(postgres.url),
    close: async () => void (await Promise.all([rabbit.close(), postgres.close()])),
  };
}

async function postgresBytes(url: string): Promise<number> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    const size = "SELECT pg_database_size(current_database()) AS bytes";
    return Number((await client.query<{ bytes: string }>(size)).rows[0]?.bytes);
  } finally {
    await client.end();
  }
}

async function natsBytes(servers: string[]): Promise<number> {
  const client = await connect({ servers });
  try {
    return (await (await client.jetstreamManager()).getAccountInfo()).storage;
  } finally {
    await client.close();
  }
}
