/** Where the programs that come from Debian's packages are found, NATS 2.9 apart. */
import { execFile } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { installFromApt } from "./install/apt.js";
import { Program } from "./program.js";

export const redis = new Program({
  name: "redis-server 7.0 or later",
  advice: "Install it with: sudo apt-get install redis-server (Debian 12), or brew install redis",
  async find() {
    const answer = await promisify(execFile)("redis-server", ["--version"]).catch(() => undefined);
    return Number(/ v=(\d+)\./.exec(answer?.stdout ?? "")?.[1]) >= 7 ? "redis-server" : undefined;
  },
  install: () => installFromApt("redis-server", ["redis-server"]),
});

const POSTGRES_VERSIONS = "/usr/lib/postgresql";

/** Its path is the folder of the newest version's programs. */
export const postgres = new Program({
  name: "PostgreSQL",
  advice: "Install it with: sudo apt-get install postgresql",
  find: () =>
    (existsSync(POSTGRES_VERSIONS) ? readdirSync(POSTGRES_VERSIONS) : [])
      .sort((a, b) => Number(b) - Number(a))
      .map((version) => join(POSTGRES_VERSIONS, version, "bin"))
      .find((folder) => existsSync(join(folder, "initdb"))),
  install: () => installFromApt("postgresql", ["postgresql"]),
});

/** Debian's `rabbitmq-server` in the PATH would switch users, and run the system's node. */
const DEBIAN_RABBIT = "/usr/lib/rabbitmq/bin/rabbitmq-server";
const RABBIT = process.env.RABBITMQ_SERVER ?? DEBIAN_RABBIT;

export const rabbit = new Program({
  name: `RabbitMQ (${RABBIT})`,
  advice: "Install it with: sudo apt-get install rabbitmq-server",
  find: () => (existsSync(RABBIT) ? RABBIT : undefined),
  async install() {
    if (RABBIT !== DEBIAN_RABBIT) return;
    await installFromApt("rabbitmq-server", ["rabbitmq-server", "epmd.socket", "epmd"]);
  },
});

export const chromium = new Program({
  name: "Chromium",
  advice: "Install it with: sudo apt-get install chromium, or set CHROMIUM to the path of one.",
  find() {
    const { CHROMIUM, PATH = "" } = process.env;
    const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
      PATH.split(delimiter).map((folder) => join(folder, name)),
    );
    return [CHROMIUM, ...onPath].find((path) => path && existsSync(path));
  },
  install: () => installFromApt("chromium"),
});

export const redisAvailable = (): Promise<boolean> => redis.available();
export const postgresAvailable = (): Promise<boolean> => postgres.available();
export const rabbitAvailable = (): Promise<boolean> => rabbit.available();

/** The browser for the dashboard's tests, if it is `available`. */
export async function chromiumBinary(): Promise<string | undefined> {
  return (await chromium.available()) ? chromium.locate() : undefined;
}
