import { inspect } from "node:util";
import { ConnectionError, ValidationError } from "@longship/bus-core";
import { expect, it } from "vitest";
import { type NatsTransportOptions, natsTransport } from "../src/index.js";

const servers = "nats://127.0.0.1:4222";

it.each<[string, unknown]>([
  ["servers", undefined],
  ["servers", { servers: [] }],
  ["servers[1]", { servers: [servers, "http://hunter2@host"] }],
  ["servers[0]", { servers: "nats://ann:hunter2@host:port" }],
  ["servers[0]", { servers: "nats://ann:1/hunter2@host" }],
  ["connection", { connection: Promise.resolve() }],
  ["token", { connection: { jetstream() {} }, token: "hunter2" }],
  ["password", { servers, password: "hunter2" }],
  ["user", { servers, pass: "hunter2" }],
  ["nkey", { servers, nkey: "hunter2" }],
  ["credentials", { servers, credentials: "./hunter2.creds" }],
  ["tls.key", { servers, tls: { key: ["hunter2"] } }],
  ["inboxPrefix", { servers, inboxPrefix: "a.>" }],
  ["replicas", { servers, replicas: 0 }],
  ["limits.maxBytes", { servers, limits: { maxBytes: -1 } }],
])("refuses a bad %s by name, without showing its value", (name, options) => {
  const create = () => natsTransport(options as NatsTransportOptions);
  expect(create).toThrow(ValidationError);
  expect(create).toThrow(name);
  expect(create).toThrow(expect.toSatisfy((error) => !inspect(error).includes("hunter2")));
});

it("says that there is no connection before a bus has connected", () => {
  expect(() => natsTransport({ servers }).connection).toThrow(ConnectionError);
});
