/** `run` and `asyncapi` load a service from its TypeScript. */
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasNats, nats, onBroker } from "./brokers.js";
import { refusal } from "./harness.js";

export function serviceFileCases(command) {
  const { app, file } = command;

  describe.runIf(hasNats).concurrent("a service's file", () => {
    const enter = onBroker(command, nats);
    const service = (name) => `
    import { defineTask } from "longship";
    import { defineService, onTask } from "longship/service";
    import { greeting } from "./greeting.js";

    setInterval(() => undefined, 1000);
    enum Mark { Bang = "!" }
    const greet = onTask(defineTask<string, string>("greet"), {
      async handle({ data }): Promise<string> {
        await using slow = { [Symbol.asyncDispose]: () => new Promise((end) => setTimeout(end, 300)) };
        console.log("greeting " + data);
        return greeting + data + Mark.Bang;
      },
    });
    export default defineService({ name: "${name}", routes: [greet] });`;
    const greeting = (word) => `export const greeting: string = "${word} ";`;

    async function project(name) {
      await file(`${name}/package.json`, "{}");
      await file(`${name}/greeting.ts`, greeting("hello"));
      return file(`${name}/service.ts`, service(name));
    }

    test("runs as TypeScript, and finishes its task at SIGTERM", async (t) => {
      const { bus, start } = await enter(t);
      const { child, said, ended } = start(["run", await project("plain")]);
      const reply = bus.queue("greet").call("Ann");
      await said(/greeting Ann/);
      child.kill("SIGTERM");
      expect(await reply).toBe("hello Ann!");
      expect(await ended).toMatchObject({ code: 0, stderr: "" });
    });

    test("is restarted when an import changes, also after a broken edit", async (t) => {
      const { bus, start } = await enter(t);
      const { child, said, ended } = start(["run", await project("watched"), "--watch"]);
      expect(await bus.queue("greet").call("Ann")).toBe("hello Ann!");
      await file("watched/greeting.ts", "export const = ;");
      await said(/Cannot load [^]*greeting\.ts[^]*Waiting for a change/);
      await file("watched/greeting.ts", greeting("hei"));
      expect(await bus.queue("greet").call("Bo")).toBe("hei Bo!");
      child.kill("SIGINT");
      const { code, stdout } = await ended;
      expect([code, stdout.match(/"Stopped"/g).length]).toEqual([0, 2]);
    });

    test("is described as AsyncAPI, with no broker", async () => {
      const { stdout } = await command.run([
        "asyncapi",
        await project("described"),
        "--format",
        "yaml",
      ]);
      expect(stdout).toMatch(/^asyncapi: "?3\.0\.0[^]*title: described[^]*address: greet/);
    });

    test("is refused if it exports no service, or uses another copy of the library", async () => {
      const none = await file("none.ts", "export default 7;");
      expect(await command.run(["asyncapi", none])).toMatchObject(
        refusal(2, "export default defineService"),
      );
      await cp(command.installed, join(app, "other/node_modules/longship"), { recursive: true });
      expect(await command.run(["asyncapi", await project("other")])).toMatchObject(
        refusal(2, "npx longship"),
      );
    });
  });
}
