/** From one known address to the primaries: through a Sentinel, a cluster's map, or directly. */
import { ConnectionError, UnsupportedError } from "@longship/bus-core";
import type { RedisOptions } from "ioredis";
import { closedError } from "./errors.js";
import type { Session } from "./session.js";
import { announced, type SlotsReply } from "./slots.js";
import type { Socket } from "./socket.js";
import { type Address, addressText, reachable } from "./target.js";

const OLDEST_MAJOR = 7;

export async function discover(session: Session, seed: Address): Promise<void> {
  const address = session.options.sentinels ? await askSentinel(session, seed) : seed;
  const first = session.primary(address);
  const hello = await greet(first);
  if (hello.get("mode") === "cluster") await mapCluster(session, first);
  else session.assignAll(first);
}

async function greet(socket: Socket): Promise<Map<string, string>> {
  const words =
    ((await socket.sendIfAllowed("hello", 2)) as unknown[] | undefined)?.map(String) ?? [];
  const hello = new Map(words.map((word, at) => [at % 2 ? "" : word, words[at + 1] ?? ""]));
  const version = hello.get("version") ?? "";
  if (Number.parseInt(version) < OLDEST_MAJOR) {
    throw new UnsupportedError(
      `Redis at ${socket.where} is version ${version}. Longship needs ${OLDEST_MAJOR}.0 or later.`,
    );
  }
  if (hello.get("mode") === "sentinel") {
    throw new ConnectionError(
      `${socket.where} is a Sentinel. Give it as \`options: { sentinels, name }\`.`,
    );
  }
  return hello;
}

async function mapCluster(session: Session, first: Socket): Promise<void> {
  const owners = new Set<string>();
  for (const [from, to, ...nodes] of (await first.send("cluster", "slots")) as SlotsReply) {
    const addresses = nodes.map(([host, port]) =>
      reachable(announced(host?.toString(), port, first.address), session.options.natMap),
    );
    session.nodes.push(...addresses);
    session.assign(from, to, addresses[0] as Address);
    owners.add(addressText(addresses[0] as Address));
  }
  const serving = async (socket: Socket) => {
    const info = (await socket.sendIfAllowed("cluster", "info")) as Buffer | undefined;
    if (info?.includes("cluster_state:fail")) socket.fail(new Error("the cluster is down"));
  };
  await Promise.all([...session.primaries.values()].map(serving));
  if (owners.size > 0 && !owners.has(addressText(first.address))) session.release(first);
}

/** Also has the session end when this Sentinel announces another primary. */
async function askSentinel(session: Session, sentinel: Address): Promise<Address> {
  const { name = "", natMap } = session.options;
  const how = { options: sentinelOptions(session.options), spare: true };
  const [watcher, asker] = [session.open(sentinel, how), session.open(sentinel, how)];
  watcher.listen((_, message) => {
    if (message.toString().split(" ").slice(0, -4).join(" ") !== name) return;
    session.end({ error: new ConnectionError(`Sentinel has replaced the primary of "${name}".`) });
  });
  await watcher.sendIfAllowed("subscribe", "+switch-master");
  const found = (await asker.send("sentinel", "get-master-addr-by-name", name)) as Buffer[] | null;
  asker.end({ error: closedError() });
  if (found) return reachable({ host: String(found[0]), port: Number(found[1]) }, natMap);
  throw new ConnectionError(
    `The Sentinel at ${asker.where} knows no primary called "${name}". Check \`options.name\`.`,
  );
}

function sentinelOptions(options: RedisOptions): RedisOptions {
  const { sentinelUsername, sentinelPassword, sentinelTLS, family } = options;
  return { username: sentinelUsername, password: sentinelPassword, tls: sentinelTLS, family };
}
