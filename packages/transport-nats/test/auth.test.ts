import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect } from "node:util";
import { BrokerError, ConnectionError } from "@longship/bus-core";
import { newCertificate } from "@longship/servers";
import { expect, it, onTestFinished } from "vitest";
import { type NatsTransportOptions, natsTransport } from "../src/index.js";
import { bytes, finish, gather, items, lease, newQueue, NEVER, numbered, open } from "./harness.js";
import { newOperator, newUser } from "./identities.js";
import { onEachVersion } from "./servers.js";

async function expectAccepted(options: NatsTransportOptions) {
  const { pubsub } = await open(natsTransport(options));
  await expect(pubsub.subscribe("a", undefined, () => undefined)).resolves.toBeTypeOf("function");
}

async function expectRefused(options: NatsTransportOptions, advice: RegExp, secret: string) {
  const transport = natsTransport(options);
  const error = await open(transport).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConnectionError);
  expect(error.message).toMatch(advice);
  expect(inspect([error, transport], { depth: null, showHidden: true })).not.toContain(secret);
}

const REFUSED = /refused the credentials/;

onEachVersion("signing in", ({ serve }) => {
  it("takes a token, as an option or in the address", async () => {
    const { url, port } = await serve({ config: 'authorization { token: "right" }' });
    await expectAccepted({ servers: url, token: "right" });
    await expectAccepted({ servers: `nats://right@127.0.0.1:${port}` });
    await expectRefused({ servers: url, token: "hunter2" }, REFUSED, "hunter2");
    await expectRefused({ servers: `hunter2@127.0.0.1:${port}` }, REFUSED, "hunter2");
  });

  it("takes a user and password, as options or in the address", async () => {
    const { url, port } = await serve({ config: 'authorization { user: ann, password: "12@/x" }' });
    await expectAccepted({ servers: url, user: "ann", pass: "12@/x" });
    await expectAccepted({ servers: `nats://ann:12%40%2Fx@127.0.0.1:${port}` });
    await expectRefused({ servers: `nats://ann:hunter2@127.0.0.1:${port}` }, REFUSED, "hunter2");
  });

  it("takes an NKey seed", async () => {
    const [known, unknown] = [newUser(), newUser()];
    const { url } = await serve({
      config: `authorization { users: [{ nkey: ${known.publicKey} }] }`,
    });
    await expectAccepted({ servers: url, nkey: `${known.seed}\n` });
    await expectRefused({ servers: url, nkey: unknown.seed }, REFUSED, unknown.seed);
  });

  it("takes the contents of a .creds file", async () => {
    const [{ config, credentials }, stranger] = [newOperator(), newOperator().credentials];
    const { url } = await serve({ config, jetstream: false });
    await expectAccepted({ servers: url, credentials: bytes(credentials) });
    await expectRefused({ servers: url, credentials: stranger }, REFUSED, stranger.split("\n")[4]);
  });

  it("checks the server's certificate, and shows its own", async () => {
    const { cert, key } = newCertificate();
    const folder = await mkdtemp(join(tmpdir(), "longship-tls-"));
    onTestFinished(() => rm(folder, { recursive: true }));
    const [certFile, keyFile] = [join(folder, "cert.pem"), join(folder, "key.pem")];
    await Promise.all([writeFile(certFile, cert), writeFile(keyFile, key)]);
    const { port } = await serve({
      config: `tls { cert_file: '${certFile}', key_file: '${keyFile}', ca_file: '${certFile}', verify: true, timeout: 30 }`,
    });
    const servers = `tls://localhost:${port}`;
    const secret = key.split("\n")[1];
    await expectAccepted({ servers, tls: { ca: cert, cert, key } });
    await expectAccepted({ servers, tls: { caFile: certFile, certFile, keyFile } });
    await expectRefused({ servers, tls: { cert, key } }, /Could not set up TLS/, secret);
    await expectRefused({ servers, tls: { ca: cert } }, /Could not set up TLS/, secret);
  });

  it("refuses a server without TLS when TLS is asked for", async () => {
    const { url, port } = await serve();
    await expectRefused({ servers: url, tls: true, token: "hunter2" }, /not offer TLS/, "hunter2");
    await expectRefused({ servers: `tls://hunter2@127.0.0.1:${port}` }, /not offer TLS/, "hunter2");
  });

  const restricted = (publish: string[], subscribe: string[]) =>
    serve({
      config: `authorization { users: [{ user: ann, password: pw, permissions: ${JSON.stringify({ publish, subscribe })} }] }`,
    });

  it("needs no more than the documented permissions", async () => {
    const { url } = await restricted(
      ["$LS.>", "$JS.API.>", "$JS.ACK.>"],
      ["$LS.H.>", "_INBOX_ann.>"],
    );
    const link = await open(
      natsTransport({ servers: url, user: "ann", pass: "pw", inboxPrefix: "_INBOX_ann" }),
    );
    const queue = await newQueue(link);
    await link.queues.append(queue, [{ body: bytes("a"), due: Date.now() + 50, priority: "high" }]);
    expect(await finish(link, queue, await gather(link, queue, 1))).toEqual([true]);
    await link.store.define("s", {});
    await link.store.append("s", [{ key: "a.b", body: bytes("") }]);
    for await (const page of link.store.watch("s", "a.", { after: 0, signal: NEVER })) {
      expect(page).toHaveLength(1);
      break;
    }
    expect(link.errors).toEqual([]);
  });

  it("names the subject that a user may not use", async () => {
    const { url } = await restricted(["$JS.API.STREAM.>", "$JS.API.CONSUMER.*.>"], ["_INBOX.>"]);
    const link = await open(natsTransport({ servers: url, user: "ann", pass: "pw" }));
    const queue = await newQueue(link);
    const append = link.queues.append(queue, items(...numbered(2)));
    await expect(append).rejects.toThrow(/not let this user publish to "\$LS\.Q\./);
    await expect(link.pubsub.subscribe("x", undefined, () => 0)).rejects.toThrow(BrokerError);
    expect(await lease(link, queue)).toEqual([]);
    expect(link.errors.join()).toContain(`subscribe to "$LS.H.${queue}"`);
  });

  it("says so when the user may not receive replies", async () => {
    const { url } = await restricted([">"], ["other.>"]);
    const link = await open(natsTransport({ servers: url, user: "ann", pass: "pw" }));
    for (const queue of ["first", "second"]) {
      await expect(link.queues.define(queue, {})).rejects.toThrow(/subscribe to "_INBOX\./);
    }
  });
});
