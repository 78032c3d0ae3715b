/** The NATS servers that the tests run on, all from the makers' source. */
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { installFromApt } from "./install/apt.js";
import { cacheFolder } from "./install/cache.js";
import { installFromGo } from "./install/go.js";
import { Program } from "./program.js";

/** Newest first. */
export const NATS_VERSIONS = ["2.15", "2.14", "2.9"] as const;
export type NatsVersion = (typeof NATS_VERSIONS)[number];

export interface NatsAvailability {
  readonly version: NatsVersion;
  readonly available: boolean;
}

export const NATS_FILE = process.platform === "win32" ? "nats-server.exe" : "nats-server";

/** The patch releases are the last that Go 1.26 builds. */
export const nats: Record<NatsVersion, Program> = {
  "2.15": builtWithGo("2.15", "v2.15.3", "h1:IgHIKL4DYN9mEfwtPcdM39muvXG8v9FBADQn0f4Whs0="),
  "2.14": builtWithGo("2.14", "v2.14.10", "h1:5YsH9GFafJn9IJ4dMhSojH1r3exa23MxalvecWguKcE="),
  "2.9": new Program({
    name: "nats-server 2.9",
    advice: "Install it with: sudo apt-get install nats-server (Debian 12)",
    find: () => findNats("2.9", ["/usr/sbin/nats-server", NATS_FILE]),
    install: () => installFromApt("nats-server", ["nats-server"]),
  }),
};

function builtWithGo(line: NatsVersion, version: string, sum: string): Program {
  const folder = cacheFolder("nats-server", `${version}-${process.platform}-${process.arch}`);
  return new Program({
    name: `nats-server ${line}`,
    advice: "Put Go 1.26 or later on the PATH to have it built, or put that server there.",
    find: () => findNats(line, [join(folder, NATS_FILE), NATS_FILE]),
    install: () =>
      installFromGo({ path: "github.com/nats-io/nats-server/v2", version, sum }, folder),
  });
}

/** The first of the `candidates` that runs and is of that version. */
export async function findNats(
  version: NatsVersion,
  candidates: readonly string[],
): Promise<string | undefined> {
  for (const binary of candidates) {
    const answer = await promisify(execFile)(binary, ["--version"]).catch(() => undefined);
    if (answer?.stdout.includes(`v${version}.`)) return binary;
  }
  return undefined;
}

/** The server of that version, or by default the newest that this machine can have. */
export async function natsProgram(version?: NatsVersion): Promise<Program> {
  if (version !== undefined) return nats[version];
  for (const each of NATS_VERSIONS) if (await nats[each].locate()) return nats[each];
  return nats[NATS_VERSIONS[0]];
}

/** For `describe.skipIf`. Without a version, any will do. */
export async function natsAvailable(version?: NatsVersion): Promise<boolean> {
  return (await natsProgram(version)).available();
}

/** Each supported version, for `describe.skipIf(!available)`. */
export async function natsServers(): Promise<NatsAvailability[]> {
  const servers: NatsAvailability[] = [];
  for (const version of NATS_VERSIONS) {
    servers.push({ version, available: await natsAvailable(version) });
  }
  return servers;
}
