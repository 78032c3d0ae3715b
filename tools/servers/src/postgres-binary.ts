import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { canUseApt, installFromApt } from "./install.js";
import { NO_INSTALL } from "./nats-binary.js";

const DEBIAN = "/usr/lib/postgresql";

export const POSTGRES_MISSING =
  "PostgreSQL is missing. Install it with: sudo apt-get install postgresql";

let found: Promise<string | undefined> | undefined;

/** The folder of PostgreSQL's programs, installed first if they are missing and that is possible. */
export function postgresPrograms(): Promise<string | undefined> {
  return (found ??= findOrInstall());
}

/** For `describe.skipIf`. A missing server prints how to install it, and with CI=true is an error. */
export async function postgresAvailable(): Promise<boolean> {
  if ((await postgresPrograms()) !== undefined) return true;
  if (process.env.CI === "true") throw new Error(POSTGRES_MISSING);
  console.warn(`${POSTGRES_MISSING}\nIts tests are skipped.`);
  return false;
}

async function findOrInstall(): Promise<string | undefined> {
  const folder = find();
  if (folder !== undefined || process.env[NO_INSTALL] || !canUseApt()) return folder;
  await installFromApt("postgresql").catch((error: unknown) => {
    console.warn(`Could not install postgresql. ${String(error)}`);
  });
  return find();
}

function find(): string | undefined {
  return (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(DEBIAN, version, "bin"))
    .find((folder) => existsSync(join(folder, "initdb")));
}
