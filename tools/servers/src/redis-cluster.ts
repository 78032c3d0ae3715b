import { type RedisServer, startAll, untilAnswer } from "./redis-server.js";

export interface RedisCluster extends AsyncDisposable {
  /** That of the first node. */
  readonly url: string;
  /** Three primaries with a third of the slots each, and then their replicas in the same order. */
  readonly nodes: readonly RedisServer[];
  /** Shuts every node down in good order, and keeps the data. */
  stop(): Promise<void>;
  start(options?: { wipe?: boolean }): Promise<void>;
  close(): Promise<void>;
}

const RANGES = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
];

/** Starts a cluster of three primaries, and resolves once each node serves. */
export async function startRedisCluster({
  replicas = false,
  config = "",
} = {}): Promise<RedisCluster> {
  const length = RANGES.length * (replicas ? 2 : 1);
  const nodes = await startAll(Array.from({ length }, () => ({ role: "cluster node", config })));
  const each = async (act: (node: RedisServer) => Promise<void>) => {
    await Promise.all(nodes.map(act));
  };
  const serving = () => each((node) => untilAnswer(node, "CLUSTER INFO", /cluster_state:ok/));
  const close = () => each((node) => node.close());

  try {
    await introduce(nodes);
    await serving();
    await replicate(nodes);
  } catch (error) {
    await close();
    throw error;
  }
  return {
    url: nodes[0]?.url ?? "",
    nodes,
    stop: () => each((node) => node.stop()),
    start: (how) => each((node) => node.start(how)).then(serving),
    close,
    [Symbol.asyncDispose]: close,
  };
}

async function introduce(nodes: RedisServer[]): Promise<void> {
  for (const [index, node] of nodes.entries()) {
    const range = RANGES[index];
    if (range) await node.command("CLUSTER", "ADDSLOTSRANGE", ...range);
    await node.command("CLUSTER", "SET-CONFIG-EPOCH", index + 1);
    const bus = /@(\d+)/.exec(String(await node.command("CLUSTER", "NODES")))?.[1] ?? "";
    for (const earlier of nodes.slice(0, index)) {
      await earlier.command("CLUSTER", "MEET", "127.0.0.1", node.port, bus);
    }
  }
}

async function replicate(nodes: RedisServer[]): Promise<void> {
  for (const [index, primary] of nodes.entries()) {
    const replica = nodes[index + RANGES.length];
    if (!replica) return;
    await replica.command("CLUSTER", "REPLICATE", String(await primary.command("CLUSTER", "MYID")));
    await untilAnswer(replica, "INFO replication", /master_link_status:up/);
    // A node votes only for a replica that it knows to be one.
    const known = new RegExp(`:${replica.port}@\\S+ \\S*slave`);
    for (const node of nodes) await untilAnswer(node, "CLUSTER NODES", known);
  }
}
