import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect, promisify } from "node:util";
import { BrokerError, ConnectionError } from "@longship/bus-core";
import { startRedis } from "@longship/servers";
import { expect, it, onTestFinished } from "vitest";
import { redisTransport } from "../src/index.js";
import { useEverything } from "./everything.js";
import { catchWarnings, describeRedis, openBus, own, until } from "./harness.js";

const PASSWORD = "s3cret/@:";
const as = (user: string, password: string, port: number) =>
  `redis://${user}:${encodeURIComponent(password)}@127.0.0.1:${port}`;

/** One self-signed certificate serves as authority, server and client. */
async function makeCertificate() {
  const cwd = await mkdtemp(join(tmpdir(), "longship-tls-"));
  onTestFinished(() => rm(cwd, { recursive: true }));
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem";
  await promisify(execFile)("openssl", request.split(" "), { cwd });
  const [cert, key] = [join(cwd, "cert.pem"), join(cwd, "key.pem")];
  const pem = { ca: await readFile(cert), cert: await readFile(cert), key: await readFile(key) };
  return { files: { cert, key, ca: cert }, pem };
}

async function documentedRules(): Promise<string[]> {
  const page = await readFile(new URL("../../../docs/redis.md", import.meta.url), "utf8");
  return /ACL SETUSER \S+ on >\S+([^`]*)/.exec(page)[1].trim().split(/\s+/);
}

describeRedis("a guarded Redis", () => {
  it("is reached over TLS with a client certificate, and only if it is trusted", async () => {
    const { files, pem } = await makeCertificate();
    const { url } = await own(startRedis({ tls: files }));
    await useEverything(redisTransport({ url, options: { tls: pem } }));
    for (const tls of [undefined, { ca: pem.ca }]) {
      await expect(openBus(redisTransport({ url, options: { tls } }))).rejects.toThrow(/TLS/);
    }
    const plain = url.replace("rediss:", "redis:");
    await expect(openBus(redisTransport({ url: plain }))).rejects.toThrow(/expects TLS/);
  });

  it("does everything for a user with the rules in the documentation", async () => {
    const server = await own(startRedis());
    await server.command(
      "ACL",
      "SETUSER",
      "app",
      "on",
      `>${PASSWORD}`,
      ...(await documentedRules()),
    );
    await useEverything(redisTransport({ url: `${as("app", PASSWORD, server.port)}/3` }));
  });

  it("works without a warning where CONFIG, INFO and HELLO do not exist", async () => {
    const warnings = catchWarnings();
    const config = ["CONFIG", "INFO", "HELLO"].map((name) => `rename-command ${name} ""`);
    const { url } = await own(startRedis({ config: config.join("\n") }));
    await useEverything(redisTransport({ url }));
    expect(warnings).toEqual([]);
  });

  it.each([
    ["a wrong password", "requirepass other", PASSWORD],
    ["no password", "requirepass other", ""],
    ["a server without AUTH", 'rename-command AUTH ""', PASSWORD],
  ])("blames the credentials, without showing them, for %s", async (_, config, password) => {
    const { port } = await own(startRedis({ config }));
    const refusal = await openBus(redisTransport({ url: as("", password, port) })).catch(
      (it) => it,
    );
    expect(refusal).toBeInstanceOf(ConnectionError);
    expect(refusal.message).toContain("credentials");
    expect(inspect(refusal, { depth: null })).not.toContain("s3cret");
  });

  it("says what to do when the user lacks a command", async () => {
    const server = await own(startRedis({ config: "user app on >pw ~* &* +@all -xadd" }));
    const bus = await openBus(redisTransport({ url: as("app", "pw", server.port) }));
    const refusal = await bus
      .queue("jobs")
      .push(1)
      .catch((error) => error);
    expect(refusal).toBeInstanceOf(BrokerError);
    expect(refusal.message).toMatch(/jobs.*Give the Redis user/);
  });

  it("reports once that the password has changed, and connects when it is back", async () => {
    const server = await own(startRedis({ config: "user app on >pw ~* &* +@all" }));
    const bus = await openBus(redisTransport({ url: as("app", "pw", server.port) }));
    await server.command("ACL", "SETUSER", "app", "<pw", ">new");
    await server.command("CLIENT", "KILL", "USER", "app");
    await until(async () => expect((await server.command("ACL", "LOG"))[0][1]).toBeGreaterThan(2));
    await server.command("ACL", "SETUSER", "app", ">pw");
    await until(() => expect(bus.connected).toBe(true));
    expect(bus.errors.map(String)).toEqual([expect.stringContaining("credentials")]);
  });
});
