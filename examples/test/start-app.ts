import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, onTestFinished, vi } from "vitest";
import { bundleExample, root } from "./run-example.js";

export const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 25 });

/** Starts an example that logs JSON and serves HTTP on a free port, and waits until it is ready. */
export async function startApp(file, { ready = "/ops/health/ready", env = {} } = {}) {
  const child = spawn(process.execPath, [await bundleExample(file)], {
    cwd: root,
    env: { ...process.env, NATS_URL: "", HOST: "127.0.0.1", PORT: "0", ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const lines = [];
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, stderr }));
  const port = await new Promise((resolve, reject) => {
    ended.then(() => reject(new Error(`${file} ended early: ${stderr}`)));
    createInterface(child.stdout).on("line", (text) => {
      const line = JSON.parse(text);
      lines.push(line);
      // Fastify words this line itself.
      if (/listening/i.test(line.msg)) resolve(line.port ?? /\d+$/.exec(line.msg)[0]);
    });
  });
  const url = `http://127.0.0.1:${port}`;
  await until(async () => expect((await fetch(url + ready)).status).toBe(200));
  return {
    url,
    logged: (message) => lines.filter(({ msg }) => msg === message),
    terminate: () => (child.kill("SIGTERM"), ended),
  };
}
