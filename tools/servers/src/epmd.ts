import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "./free-port.js";
import { startGuard } from "./guard.js";

export interface Epmd {
  readonly port: number;
  close(): void;
}

/**
 * Starts Erlang's port mapper on loopback, for one RabbitMQ server. RabbitMQ does not boot without
 * one, and would otherwise use the system's, or leave a daemon behind that listens on every address.
 */
export async function startEpmd(serverFolder: string): Promise<Epmd> {
  const port = await freePort();
  const child = spawn("epmd", ["-address", "127.0.0.1", "-port", String(port)], {
    stdio: "ignore",
  });
  await once(child, "spawn");
  child.unref();
  const guard = startGuard(serverFolder);
  guard.watch(child.pid);
  child.once("exit", () => guard.watch(undefined));
  const close = () => {
    child.kill("SIGKILL");
    guard.watch(undefined);
    guard.release();
  };
  while (!(await accepts(port))) {
    if (child.exitCode !== null) {
      close();
      throw new Error(`epmd did not start on port ${port}.`);
    }
    await sleep(10);
  }
  return { port, close };
}

function accepts(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
