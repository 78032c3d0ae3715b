/** The workspaces, installed from their tarballs. Turbo builds them, unless it already has. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, describe } from "vitest";
import { contentCases } from "./contents.js";
import { dashboardCases } from "./dashboard.js";
import { natsOnlyCases } from "./footprint.js";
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

const folders = (await readdir(join(root, "packages"), { withFileTypes: true })).filter((entry) =>
  entry.isDirectory(),
);
const manifests = await Promise.all(
  folders.map(({ name }) => readJson(root, "packages", name, "package.json")),
);
const subpaths = manifests.flatMap(subpathsOf);
const names = {
  workspaces: true,
  core: "@longship/bus-core",
  memory: "@longship/transport-memory",
  nats: "@longship/transport-nats",
  dashboard: "@longship/dashboard",
};

const scratch = await scratchFolder();
const tarballOf = ({ name, version }) =>
  join(scratch, `${name.replace("@longship/", "longship-")}-${version}.tgz`);

beforeAll(async () => {
  await run(root, "npm", "run", "build:workspaces");
  await run(root, "npm", "pack", "--workspace", "packages", "--pack-destination", scratch);
}, INSTALL_TIMEOUT);

describe("all installed from their tarballs", () => {
  const project = projectIn(join(scratch, "all"));
  beforeAll(async () => {
    const types = await locked("@types/node", "@types/pg");
    await project.install(...manifests.map(tarballOf), ...types);
  }, INSTALL_TIMEOUT);

  runningCases(project, names);
  dashboardCases(project, names);
  moduleCases(project, subpaths, names);
  typeCases(project, subpaths, names);
  describe.each(manifests)("the tarball of $name", (manifest) => {
    contentCases(tarballOf(manifest), project.installed(manifest.name));
  });
});

describe("only those installed that a saga on NATS needs", () => {
  const project = projectIn(join(scratch, "nats"));
  const needed = manifests.filter(({ name }) => /\/(bus-core|saga|transport-nats)$/.test(name));
  beforeAll(() => project.install(...needed.map(tarballOf)), INSTALL_TIMEOUT);

  natsOnlyCases(project, names);
});
