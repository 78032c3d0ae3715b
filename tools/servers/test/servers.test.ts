import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, it, onTestFinished } from "vitest";
import { natsServers, startNats, startProxy } from "../src/index.js";

/** The first words of whatever listens on the port, or nothing. */
function greeting(port: number): Promise<string> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1").on("error", () => undefined);
    socket.on("close", () => resolve(""));
    socket.once("data", (bytes) => {
      resolve(String(bytes));
      socket.destroy();
    });
  });
}

for (const { version, available } of await natsServers()) {
  describe.skipIf(!available)(`nats-server ${version}`, () => {
    it("comes back on the same port", async () => {
      const server = await startNats({ version });
      onTestFinished(() => server.close());
      expect(await greeting(server.port)).toContain(`"version":"${version}.`);
      await server.kill();
      expect(await greeting(server.port)).toBe("");
      await server.start();
      await server.restart({ wipe: true });
      expect(await greeting(server.port)).toContain('"jetstream":true');
    });

    it("shows the server's complaint about a bad configuration", async () => {
      await expect(startNats({ version, config: "nonsense: 1" })).rejects.toThrow(/nonsense/);
    });

    it("does not outlive a parent that is killed", async () => {
      const program = `
        const { startNats } = await import(${JSON.stringify(new URL("../src/index.ts", import.meta.url))});
        console.log(String((await startNats({ version: "${version}" })).port));
        setInterval(() => {}, 1000);`;
      const parent = spawn(process.execPath, [
        "--import=tsx",
        "--input-type=module",
        "-e",
        program,
      ]);
      const port = Number(await once(parent.stdout, "data"));
      expect(await greeting(port)).toContain("INFO");
      parent.kill("SIGKILL");
      await expect.poll(() => greeting(port), { timeout: 10_000 }).toBe("");
    });

    it("is reached through a proxy that can be cut, stalled and restored", async () => {
      const server = await startNats({ version, jetstream: false });
      const proxy = await startProxy(server.port);
      onTestFinished(() => proxy.close().then(() => server.close()));
      proxy.cut();
      expect(await greeting(proxy.port)).toBe("");
      proxy.stall();
      const held = greeting(proxy.port);
      await expect.poll(() => proxy.connections).toBe(1);
      expect(await Promise.race([held, greeting(server.port).then(() => "held")])).toBe("held");
      proxy.restore();
      expect(await held).toContain("INFO");
    });
  });
}
