import { connect, createServer } from "node:net";
import { postgresStore } from "@longship/postgres";

// A way to the server that falls silent, and whose own sockets keep nothing alive.
let silent = false;
const proxy = createServer({ allowHalfOpen: true }, (client) => {
  const server = connect(Number(process.argv[2]), "127.0.0.1");
  for (const [from, to] of [
    [client, server],
    [server, client],
  ]) {
    from.unref().on("error", () => undefined);
    from.on("data", (bytes) => silent || to.write(bytes));
  }
});
await new Promise<void>((resolve) => proxy.listen(0, "127.0.0.1", resolve));
const { port } = proxy.unref().address() as { port: number };

const ignore = () => undefined;
const { store, close } = await postgresStore({
  url: `postgres://postgres@127.0.0.1:${port}/postgres`,
}).connect({
  name: undefined,
  timeout: 3_600_000,
  signal: new AbortController().signal,
  onDisconnect: ignore,
  onReconnect: ignore,
  onError: ignore,
});
silent = true;
// One call has the pool's only client, and the others wait for clients that are connecting.
const calls = ["a", "b", "c"].map((name) =>
  store.describe(name).catch((error: Error) => error.name),
);
await close(AbortSignal.timeout(100));
console.log((await Promise.all(calls)).map((name) => name as string).join());
