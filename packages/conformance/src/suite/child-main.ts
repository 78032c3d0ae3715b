import { Socket } from "node:net";
import { createBus, type Transport } from "@longship/bus-core";
import { toFailure } from "@longship/bus-core/internal";
import { type Line, MARK, type Orders } from "./harness/child.js";
import { never } from "./harness/waits.js";
import { sections } from "./sections.js";

export async function runChild(
  connect: (address: string) => Transport | Promise<Transport>,
): Promise<void> {
  const orders = process.argv[2];
  if (orders === undefined) throw new Error("This script is for testTransport to start.");
  const { address = "", program: name, input, namespace, timeout } = JSON.parse(orders) as Orders;
  const program = sections.flatMap(({ programs = [] }) => programs).find((it) => it.name === name);
  if (!program) throw new Error(`No section lists the program "${name}".`);

  // The pipe ends when the parent dies. It must not be what keeps this process alive.
  process.stdin.on("end", () => process.exit(1)).resume();
  if (process.stdin instanceof Socket) process.stdin.unref();

  const send = (line: Line) => void process.stdout.write(`${MARK}${JSON.stringify(line)}\n`);
  const die = () => {
    process.stdout.write("", () => process.kill(process.pid, "SIGKILL"));
    return never();
  };
  const transport = await connect(address);
  const bus = await createBus({ transport, namespace, timeout, ...program.options?.() });
  bus.on("error", (error, context) => {
    send({ kind: "error", failure: toFailure(error, 8192), context });
  });
  await program.run({ bus, say: (value) => send({ kind: "said", value }), die }, input as never);
  send({ kind: "started" });
}
