import type { Transport } from "@longship/bus-core";

/** The whole of a target's `child.script`. `address` is the broker's, or empty if it has none. */
export async function runConformanceChild(
  connect: (address: string) => Transport | Promise<Transport>,
): Promise<void> {
  const { runChild } = await import("./suite/child-main.js");
  await runChild(connect);
}
