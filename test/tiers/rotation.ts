/**
 * The tests are in two tiers. The first runs every time. The second, which is the bulk of the long
 * sweeps, is cut into shares, and Vitest's `--mode` says what to run:
 *
 *   test       the first tier
 *   share-<n>  that share of the second tier
 *   full       both tiers, whole
 */
import { createHash } from "node:crypto";

export const SHARES = 5;

/** The files that have cases of the second tier. A share's run loads no other. */
export const ROTATING_FILES = [
  "test/conformance/{memory-adapter,nats-2.14,nats-2.9,rabbitmq,redis,redis-cluster}.test.ts",
  "packages/testing/test/real-brokers.test.ts",
  "packages/transport-nats/test/{auth,buckets,cluster,connection,native-clients,new-streams,restart,stranding,streams}.test.ts",
  "examples/test/orders.test.ts",
  "test/load/small-heap.test.ts",
  "test/saga-crashes/crashes.test.ts",
];

/** The share that a mode names, if any. Rotation numbers past the last share wrap around. */
export function shareIn(mode: string): number | undefined {
  if (mode === "test" || mode === "full") return undefined;
  const rotation = /^share-(\d+)$/.exec(mode)?.[1];
  if (rotation === undefined) {
    throw new Error(`The mode "${mode}" is none of test, full and share-<number>.`);
  }
  return Number(BigInt(rotation) % BigInt(SHARES));
}

/** A case's share follows from its name alone, so it stays put while other cases come and go. */
export function runsIn(mode: string, name: string, firstTier: boolean): boolean {
  const share = shareIn(mode);
  if (share === undefined) return firstTier || mode === "full";
  return !firstTier && createHash("sha256").update(name).digest().readUInt32BE() % SHARES === share;
}
