/** Nobody installs or loads what they do not use. */
import { open, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { freePort, natsAvailable, startNats } from "@longship/servers";
import { expect, test } from "vitest";
import { checkoutScript, PRINTED } from "./checkout.js";
import { recordLoads } from "./loaded.js";
import { readJson } from "./project.js";

const hasNats = await natsAvailable();

const PEERS = { amqp: "amqplib", otel: "@opentelemetry/api", postgres: "pg", redis: "ioredis" };
const COMMAND = ["@longship/cli", "chokidar", "cli-progress", "commander", "jiti", "string-width"];
const TOOLS = [...COMMAND, "@longship/dashboard"];

/** How a program for Linux, macOS or Windows begins. */
const NATIVE = /^(7f454c46|cffaedfe|cafebabe|4d5a)/;

async function nativeFilesIn(folder) {
  const found = [];
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    const path = join(entry.parentPath, entry.name);
    await using file = await open(path);
    const { buffer } = await file.read(Buffer.alloc(4), 0, 4);
    if (NATIVE.test(buffer.toString("hex"))) found.push(path);
  }
  return found;
}

/** For a project that has asked for no driver, or for the NATS transport alone. */
export function natsOnlyCases(project, options) {
  test("no other driver is installed, no native program, and no install script", async () => {
    const { packages } = await readJson(project.folder, "package-lock.json");
    const names = Object.keys(packages).map((path) => path.replace(/.*node_modules\//, ""));
    expect(names).toContain("nats");
    expect(names.filter((name) => Object.values(PEERS).includes(name))).toEqual([]);
    expect(names.filter((name) => name.includes("server"))).toEqual([]);
    expect(Object.keys(packages).filter((path) => packages[path].hasInstallScript)).toEqual([]);
    expect(await nativeFilesIn(join(project.folder, "node_modules"))).toEqual([]);
  });

  test.runIf(hasNats)("a saga runs on NATS, and loads only the workspaces it uses", async () => {
    await using server = await startNats();
    await project.write("on-nats.js", checkoutScript({ ...options, servers: server.url }));
    const { printed, loaded } = await recordLoads(project, "on-nats.js");
    expect(printed).toEqual(PRINTED);
    expect(loaded).toEqual(expect.arrayContaining(["@longship/transport-nats", "nats"]));
    const others = /^@longship\/(?!(bus-core|objstore|saga|transport-nats)$)/;
    expect(loaded.filter((name) => others.test(name) || TOOLS.includes(name))).toEqual([]);
  });
}

/** For a project that has the root package and none of its optional peers. */
export function missingPeerCases(project) {
  test.each(Object.entries(PEERS))("longship/%s says that it needs %s", async (subpath, peer) => {
    const named = `Cannot find package '${peer}'`;
    await expect(project.evaluate(`import "longship/${subpath}";`)).rejects.toThrow(named);
    await expect(project.node("--eval", `require("longship/${subpath}")`)).rejects.toThrow(named);
  });

  test("the command says which driver a URL needs", async () => {
    const url = `redis://127.0.0.1:${await freePort()}`;
    await expect(project.command("queue", "list", "--url", url)).rejects.toThrow(
      "npm install ioredis",
    );
  });
}

/** For a project that has the root package and all of its peers. */
export function libraryLoadCases(project, subpaths) {
  async function toolsLoadedBy(...args) {
    const { loaded } = await recordLoads(project, ...args);
    return TOOLS.filter((name) => loaded.includes(name));
  }
  const importing = (names) => [
    "--input-type=module",
    "--eval",
    names.map((name) => `import "${name}";`).join(""),
  ];

  test("importing the library loads nothing of the command or the dashboard", async () => {
    const library = subpaths.filter((subpath) => subpath !== "longship/dashboard");
    expect(await toolsLoadedBy(...importing(library))).toEqual([]);
  });

  test("importing the test kit does not load the conformance suite", async () => {
    const { files } = await recordLoads(project, ...importing(["longship/testing"]));
    const sources = (await Promise.all(files.map((file) => readFile(file, "utf8")))).join("");
    expect(sources).toContain("// packages/conformance/src/test-transport.ts");
    expect(sources).not.toContain("// packages/conformance/src/suite/");
  });

  test("the dashboard and the command are each loaded when asked for", async () => {
    expect(await toolsLoadedBy(...importing(["longship/dashboard"]))).toEqual([
      "@longship/dashboard",
    ]);
    expect(
      await toolsLoadedBy(join(project.installed("longship"), "dist/bin.js"), "--help"),
    ).toEqual(expect.arrayContaining(["@longship/cli", "commander"]));
  });
}
