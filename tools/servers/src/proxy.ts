import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export interface Proxy extends AsyncDisposable {
  readonly port: number;
  /** Clients that are connected now. */
  readonly connections: number;
  /** Drops every connection, and each new one until `restore`. */
  cut(): void;
  /** Keeps connections open, new ones too, but holds back their bytes until `restore`. */
  stall(): void;
  /** Passes requests on, but loses every reply. `restore` then drops the connections. */
  loseReplies(): void;
  /** Leaves each connection half open: the server sees it close, and the client hears nothing. */
  strand(): void;
  restore(): void;
  close(): Promise<void>;
}

/** A faulty network between a client and the server on a loopback port. */
export async function startProxy(target: number): Promise<Proxy> {
  const sockets = new Set<Socket>();
  const upstreams = new WeakSet<Socket>();
  const stranded = new WeakSet<Socket>();
  let state: "open" | "cut" | "stalled" | "losing" = "open";

  const forward = (from: Socket, to: Socket) => {
    sockets.add(from);
    from.on("data", (bytes) => {
      if (stranded.has(from) || (state === "losing" && upstreams.has(from))) return;
      if (!to.write(bytes)) from.pause();
    });
    to.on("drain", () => {
      if (state !== "stalled") from.resume();
    });
    from.on("error", () => undefined);
    from.on("close", () => {
      sockets.delete(from);
      if (!stranded.has(to)) to.destroySoon();
    });
    if (state === "stalled") from.pause();
  };

  const server = createServer({ noDelay: true }, (client) => {
    if (state === "cut") {
      client.destroy();
      return;
    }
    const upstream = connect({ host: "127.0.0.1", port: target, noDelay: true });
    upstreams.add(upstream);
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  const enter = (next: typeof state, act: (socket: Socket) => void) => () => {
    state = next;
    sockets.forEach(act);
  };
  const cut = enter("cut", (socket) => socket.destroy());
  const resume = enter("open", (socket) => socket.resume());
  const close = async () => {
    cut();
    await new Promise((resolve) => server.close(resolve));
  };
  return {
    port,
    get connections() {
      return [...sockets].filter((socket) => socket.localPort === port).length;
    },
    cut,
    stall: enter("stalled", (socket) => socket.pause()),
    loseReplies: enter("losing", (socket) => socket.resume()),
    strand: enter("open", (socket) => {
      if (upstreams.has(socket)) socket.destroy();
      else stranded.add(socket.resume());
    }),
    restore() {
      if (state === "losing") cut();
      resume();
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
