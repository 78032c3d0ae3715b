import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { canUseApt, installFromApt } from "./install.js";
import { NO_INSTALL } from "./nats-binary.js";

export const REDIS_MISSING =
  "redis-server 7.0 or later is missing. Install it with: sudo apt-get install redis-server (Debian 12), or brew install redis";

let found: Promise<string | undefined> | undefined;

/** The server program, installed first if it is missing and that is possible. */
export function redisBinary(): Promise<string | undefined> {
  return (found ??= findOrInstall());
}

/** For `describe.skipIf`. A missing server prints how to install it, and with CI=true is an error. */
export async function redisAvailable(): Promise<boolean> {
  if ((await redisBinary()) !== undefined) return true;
  if (process.env.CI === "true") throw new Error(REDIS_MISSING);
  console.warn(`${REDIS_MISSING}\nIts tests are skipped.`);
  return false;
}

async function findOrInstall(): Promise<string | undefined> {
  const binary = await find();
  if (binary !== undefined || process.env[NO_INSTALL] || !canUseApt()) return binary;
  await installFromApt("redis-server").catch((error: unknown) => {
    console.warn(`Could not install redis-server. ${String(error)}`);
  });
  return find();
}

async function find(): Promise<string | undefined> {
  const answer = await promisify(execFile)("redis-server", ["--version"]).catch(() => undefined);
  return Number(/ v=(\d+)\./.exec(answer?.stdout ?? "")?.[1]) >= 7 ? "redis-server" : undefined;
}
