/** `import` and `require` reach every subpath, and there is one copy of each class. */
import { posix } from "node:path";
import { expect, test } from "vitest";

/** What a program can import from a package. `./bin` is the command, which runs as it is loaded. */
export const subpathsOf = ({ name, exports }) =>
  Object.keys(exports)
    .filter((subpath) => !["./package.json", "./bin"].includes(subpath))
    .map((subpath) => posix.join(name, subpath));

export function moduleCases(project, subpaths, { core, memory, nats }) {
  test("`require` gives for every subpath the very values that `import` does", async () => {
    await project.write(
      "both.cjs",
      `const subpaths = ${JSON.stringify(subpaths)};
      const required = subpaths.map((subpath) => require(subpath));
      Promise.all(subpaths.map((subpath) => import(subpath))).then((imported) => {
        const same = subpaths.filter((_, at) => {
          const exported = Object.entries(imported[at]);
          return exported.length > 0 && exported.every(([name, it]) => required[at][name] === it);
        });
        console.log(JSON.stringify(same));
      });`,
    );
    const { stdout, stderr } = await project.node("both.cjs");
    expect(JSON.parse(stdout)).toEqual(subpaths);
    expect(stderr).toBe("");
  });

  test("an error from a required transport is an instance of the imported class", async () => {
    const { stdout } = await project.evaluate(`
      import { createRequire } from "node:module";
      import { createBus, NoRespondersError, ValidationError } from "${core}";
      const require = createRequire(import.meta.url);
      const bus = await createBus({ transport: require("${memory}").memoryTransport() });
      await bus.request("nobody").catch((error) => console.log(error instanceof NoRespondersError));
      await bus.close();
      try {
        require("${nats}").natsTransport({ replicas: 0 });
      } catch (error) {
        console.log(error instanceof ValidationError);
      }`);
    expect(stdout).toBe("true\ntrue\n");
  });
}
