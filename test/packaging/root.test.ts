/** The root package, installed from a git URL and from its tarball. It is built once, by the first. */
import { existsSync } from "node:fs";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe } from "vitest";
import { contentCases } from "./contents.js";
import { dashboardCases } from "./dashboard.js";
import { libraryLoadCases, missingPeerCases, natsOnlyCases } from "./footprint.js";
import { moduleCases, subpathsOf } from "./modules.js";
import {
  INSTALL_TIMEOUT,
  locked,
  projectIn,
  readJson,
  root,
  run,
  scratchFolder,
} from "./project.js";
import { runningCases } from "./running.js";
import { typeCases } from "./types.js";

const manifest = await readJson(root, "package.json");
const subpaths = subpathsOf(manifest);
const names = {
  core: "longship",
  memory: "longship/memory",
  nats: "longship/nats",
  dashboard: "longship/dashboard",
};

const scratch = await scratchFolder();
const repository = join(scratch, "repository");
const tarball = join(repository, `longship-${manifest.version}.tgz`);
const fromGit = projectIn(join(scratch, "from-git"));
const fromTarball = projectIn(join(scratch, "from-tarball"));

/** Commits the working tree to a repository of its own, so that uncommitted changes count too. */
async function snapshot() {
  const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const file of (await run(root, "git", ...listing)).stdout.split("\0")) {
    if (file && existsSync(join(root, file))) await cp(join(root, file), join(repository, file));
  }
  const settings = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"];
  const git = (...args) => run(repository, "git", ...settings.flatMap((it) => ["-c", it]), ...args);
  await git("init");
  await git("add", ".");
  await git("commit", "--message", "Snapshot");
}

beforeAll(async () => {
  await snapshot();
  await fromGit.install(`git+${pathToFileURL(repository)}`);
}, INSTALL_TIMEOUT);

describe("installed from a git URL, with nothing else", () => {
  runningCases(fromGit);
  dashboardCases(fromGit, names);
  natsOnlyCases(fromGit);
  missingPeerCases(fromGit);
});

describe("installed from its tarball, with its optional peers", () => {
  beforeAll(async () => {
    // With a build that is newer than the source, `prepare` leaves it be.
    await cp(join(fromGit.installed("longship"), "dist"), join(repository, "dist"), {
      recursive: true,
    });
    await run(repository, "npm", "pack");
    const peers = await locked(...Object.keys(manifest.peerDependencies), "@types/node");
    await fromTarball.install(tarball, ...peers);
  }, INSTALL_TIMEOUT);

  runningCases(fromTarball);
  moduleCases(fromTarball, subpaths, names);
  typeCases(fromTarball, subpaths, names);
  libraryLoadCases(fromTarball, subpaths);
  describe("the tarball", () => contentCases(tarball, fromTarball.installed("longship")));
});
