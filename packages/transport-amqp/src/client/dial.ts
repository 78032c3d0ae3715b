import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { type ChannelModel, connect, type SocketOptions } from "amqplib";
import type { Address } from "../options.js";
import { dialError } from "./errors.js";

/** Opens one AMQP connection. Its socket is destroyed when `signal` aborts, then or later. */
export async function dial(
  address: Address,
  tls: ConnectionOptions | undefined,
  role: string,
  signal: AbortSignal,
): Promise<ChannelModel> {
  const { name = "longship", vhost, ...rest } = address;
  const clientProperties = { connection_name: `${name} (${role})` };
  const options: SocketOptions & { signal: AbortSignal } = {
    ...tls,
    noDelay: true,
    clientProperties,
    signal,
  };
  try {
    const model = await connect({ ...rest, vhost: encodeURIComponent(vhost) }, options);
    gatherWrites((model.connection as { stream?: Socket }).stream);
    // Each error is followed by "close", which carries it too.
    return model.on("error", () => undefined);
  } catch (error) {
    throw dialError(address, error);
  }
}

/**
 * Coalesces the writes of one tick. amqplib writes each frame separately, which would cost a system
 * call and a TCP segment apiece.
 */
function gatherWrites(socket: Socket | undefined): void {
  if (!socket) return;
  const write: (bytes: Uint8Array) => boolean = socket.write.bind(socket);
  socket.write = (bytes: Uint8Array) => {
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return write(bytes);
  };
}
