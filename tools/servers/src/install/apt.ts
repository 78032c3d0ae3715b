import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { promisify } from "node:util";

const run = promisify(execFile);

/**
 * Debian asks this script before a package starts a service, and 101 forbids it. The script forbids
 * only our own installs, so it does no harm if this process is killed before it removes the file.
 */
const POLICY = "/usr/sbin/policy-rc.d";
const NO_SERVICES = '#!/bin/sh\n[ -z "$LONGSHIP_INSTALLING" ] || exit 101\n';

/** dpkg takes one install at a time. */
let lastInstall: Promise<unknown> = Promise.resolve();

/**
 * Installs a package, if this is root on a machine with apt. The `services` that it brings are not
 * started, now or at boot, since the tests start servers of their own.
 */
export function installFromApt(name: string, services: readonly string[] = []): Promise<void> {
  if (process.getuid?.() !== 0 || !existsSync("/usr/bin/apt-get")) return Promise.resolve();
  const installing = lastInstall.then(async () => {
    console.warn(`Installing Debian's ${name}`);
    const added = services.filter((service) => !isInstalled(service));
    await withoutStartingServices(() => install(name));
    for (const service of added) await disable(service);
  });
  lastInstall = installing.catch(() => undefined);
  return installing;
}

async function install(name: string): Promise<void> {
  const apt = (...words: string[]) =>
    run("apt-get", ["-qq", "-o", "DPkg::Lock::Timeout=120", ...words], {
      env: { ...process.env, DEBIAN_FRONTEND: "noninteractive", LONGSHIP_INSTALLING: "1" },
      timeout: 300_000,
    });
  const attempt = () => apt("install", "-y", "--no-install-recommends", name);
  // A new machine has no package lists, and an old one's may name files that are gone.
  await attempt().catch(() => apt("update").then(attempt));
}

/** A machine that has a policy of its own keeps it. */
async function withoutStartingServices(work: () => Promise<void>): Promise<void> {
  if (existsSync(POLICY)) return work();
  await writeFile(POLICY, NO_SERVICES, { mode: 0o755, flag: "wx" });
  await work().finally(() => rm(POLICY, { force: true }));
}

function isInstalled(service: string): boolean {
  const unit = service.includes(".") ? service : `${service}.service`;
  return existsSync(`/lib/systemd/system/${unit}`) || existsSync(`/etc/init.d/${service}`);
}

/** Tries each init system's command, since a machine may have either, both or neither. */
async function disable(service: string): Promise<void> {
  for (const [program, ...words] of [
    ["systemctl", "disable", service],
    ["systemctl", "stop", service],
    ["update-rc.d", service, "disable"],
  ] as const) {
    await run(program, words).catch(() => undefined);
  }
}
