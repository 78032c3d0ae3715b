import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";

const root = fileURLToPath(new URL("..", import.meta.url));
const scratch = await mkdtemp(join(tmpdir(), "longship-packaging-"));
const [repository, app] = [join(scratch, "repository"), join(scratch, "app")];
const installed = join(app, "node_modules", "longship");
afterAll(() => rm(scratch, { recursive: true, force: true }));

// What `npm test` or a git hook says about this project must not steer the commands here.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(GIT_|npm_package_|npm_config_local_prefix$|NODE_OPTIONS$)/.test(name),
  ),
);
env.NODE_EXTRA_CA_CERTS = env.REGISTRY_CA_CERTS;

async function run(cwd, program, ...args) {
  const shell = program === "npm" && process.platform === "win32";
  try {
    return await promisify(execFile)(program, args, { cwd, env, shell, timeout: 420_000 });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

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

describe("installed in an empty folder from a git URL", { timeout: 180_000 }, () => {
  beforeAll(async () => {
    await snapshot();
    await mkdir(app);
    await writeFile(join(app, "package.json"), '{ "type": "module" }');
    const url = `git+${pathToFileURL(repository)}`;
    await run(app, "npm", "install", url, "--prefer-offline", "--no-audit", "--no-fund");
  }, 480_000);

  test("the README's first program compiles strictly, runs and exits", async () => {
    const readme = await readFile(join(root, "README.md"), "utf8");
    await writeFile(join(app, "checkout.ts"), /```ts\r?\n([^]*?)```/.exec(readme)[1]);
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    const types = ["--typeRoots", join(root, "node_modules/@types"), "--types", "node"];
    const flags = ["--strict", "--module", "nodenext", "--target", "es2022", "--lib", "es2023"];
    await run(app, process.execPath, tsc, ...flags, ...types, "checkout.ts");
    expect(await run(app, process.execPath, "checkout.js")).toEqual({
      stdout: "reserved oar\npaid for oar\nreserved sail\ncard declined\nreleased sail\nno sale\n",
      stderr: "",
    });
  });

  test("the `longship` command runs", async () => {
    const { stdout } = await run(app, "npm", "exec", "--no", "--", "longship", "--help");
    expect(stdout).toMatch(/^Usage: longship [^]*\bqueue\b[^]*\bsaga\b/);
  });

  test("the subpaths share one copy of each class", async () => {
    const program = `
      import { createBus, NoRespondersError, ValidationError } from "longship";
      import { memoryTransport } from "longship/memory";
      import { natsTransport } from "longship/nats";
      import "longship/testing";
      import "longship/transport";
      const bus = await createBus({ transport: memoryTransport() });
      await bus.request("nobody").catch((error) => console.log(error instanceof NoRespondersError));
      await bus.close();
      try { natsTransport({ replicas: 0 }); } catch (error) { console.log(error instanceof ValidationError); }`;
    const { stdout } = await run(app, process.execPath, "--input-type=module", "--eval", program);
    expect(stdout).toBe("true\ntrue\n");
  });

  test("the dashboard serves its page prebuilt, and `longship` loads none of it", async () => {
    const program = `
      import { createBus } from "longship";
      import { startDashboard } from "longship/dashboard";
      import { memoryTransport } from "longship/memory";
      const bus = await createBus({ transport: memoryTransport() });
      const dashboard = await startDashboard(bus, { port: 0 });
      console.log(await (await fetch(dashboard.url)).text());
      await dashboard.close();
      await bus.close();`;
    const { stdout } = await run(app, process.execPath, "--input-type=module", "--eval", program);
    expect(stdout).toContain("Find a run by id");

    const loaded = new Set(["index.js"]);
    for (const file of loaded) {
      const code = await readFile(join(installed, "dist", file), "utf8");
      expect(code).not.toContain("packages/dashboard");
      for (const [, chunk] of code.matchAll(/"\.\/([\w-]+\.js)"/g)) loaded.add(chunk);
    }
    expect(loaded.size).toBeGreaterThan(1);
  });

  test("every export is there, and needs only declared dependencies", async () => {
    const manifest = JSON.parse(await readFile(join(installed, "package.json"), "utf8"));
    const targets = Object.values(manifest.exports).flatMap((to) => [to.types, to.default]);
    expect(targets.filter((file) => file && !existsSync(join(installed, file)))).toEqual([]);

    const imported = new Set();
    for (const file of await readdir(join(installed, "dist"))) {
      const code = await readFile(join(installed, "dist", file), "utf8");
      const imports =
        /(?:^import |^(?:import|export|\}).* from |\bimport\()["']((?:@[\w-]+\/)?[\w:-]+)/gm;
      for (const [, name] of code.matchAll(imports)) imported.add(name);
    }
    const declared = { ...manifest.dependencies, ...manifest.peerDependencies };
    expect(imported).toContain("zod");
    expect([...imported].filter((name) => !name.startsWith("node:") && !declared[name])).toEqual(
      [],
    );
  });
});

test("the lockfile names no registry", async () => {
  const { packages } = JSON.parse(await readFile(join(root, "package-lock.json"), "utf8"));
  expect(Object.values(packages).filter(({ resolved }) => resolved?.includes("://"))).toEqual([]);
});
