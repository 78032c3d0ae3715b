import { inspect } from "node:util";
import { ValidationError } from "@longship/bus-core";
import { matchesSubject } from "@longship/bus-core/transport";
import fc from "fast-check";
import { expect, it } from "vitest";
import { amqpTransport } from "../src/index.js";
import { checkOptions } from "../src/options.js";
import { toMessage, toPacket } from "../src/pubsub/packets.js";
import { toBindingKey, toRoutingKey } from "../src/pubsub/subjects.js";

it("reads the address, user, vhost, heartbeat and name from a URL, and lets options go first", () => {
  const url = "amqps://%C3%A5sa:p%40ss@[::1]/a%2Fb?heartbeat=3&name=checkout";
  const address = { protocol: "amqps", hostname: "::1", port: 5671 };
  const user = { username: "åsa", password: "p@ss" };
  expect(checkOptions({ url }).addresses).toEqual([
    { ...address, ...user, vhost: "a/b", heartbeat: 3, name: "checkout" },
  ]);
  expect(
    checkOptions({ url, vhost: "c", pingInterval: "1m", connectionName: "d" }).addresses,
  ).toEqual([{ ...address, ...user, vhost: "c", heartbeat: 60, name: "d" }]);
});

it.each([
  [{ url: "http://app:s3cret@host" }, "url"],
  [{ url: "amqp://app:s3cret%@host" }, "percent-encoded"],
  [{ url: "amqp://app:s3cret@host?heartbeat=0" }, "url"],
  [{ url: "amqp://app:s3cret@host?hartbeat=5" }, "url"],
  [{ url: [] }, "url"],
  [{ url: "amqp://app:s3cret@host", tls: {} }, "amqps://"],
  [{ url: "amqp://host", pingInterval: 1500 }, "whole seconds"],
  [{ url: "amqp://host", exchange: "a b" }, "exchange"],
])("refuses %j, and shows no password", (options, words) => {
  let refusal;
  try {
    amqpTransport(options);
  } catch (error) {
    refusal = error;
  }
  expect(refusal).toBeInstanceOf(ValidationError);
  expect(refusal.message).toContain(words);
  expect(inspect(refusal, { depth: null })).not.toContain("s3cret");
});

it("keeps the password out of a logged transport", () => {
  const transport = amqpTransport({ url: "amqp://app:s3cret@host" });
  expect(inspect(transport, { depth: null })).not.toContain("s3cret");
});

it("binds a pattern to just the subjects that it matches", () => {
  const routes = ([first, ...rest], words) => {
    if (first === undefined) return words.length === 0;
    if (first === "#") return [...words, ""].some((_, at) => routes(rest, words.slice(at)));
    return words.length > 0 && ["*", words[0]].includes(first) && routes(rest, words.slice(1));
  };
  const tokens = (...from) => fc.array(fc.constantFrom(...from), { minLength: 1, maxLength: 3 });
  const cases = [tokens("a", "#", "a#", "*"), fc.boolean(), tokens("a", "#", "a#")];
  const property = fc.property(...cases, (start, open, words) => {
    const [pattern, subject] = [[...start, ...(open ? [">"] : [])].join("."), words.join(".")];
    const bound = routes(toBindingKey(pattern).split("."), toRoutingKey(subject).split("."));
    expect(bound).toBe(matchesSubject(pattern, subject));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

it("reads back whatever headers it writes", () => {
  const name = fc.oneof(fc.stringMatching(/^[a-z-]{1,8}$/), fc.constantFrom("CC", "n".repeat(300)));
  const property = fc.property(fc.dictionary(name, fc.string()), fc.string(), (headers, text) => {
    const packet = { subject: "a.#", headers: { ...headers }, body: Buffer.from(text) };
    const { key, body, properties } = toMessage("x", packet);
    expect(toPacket({ fields: { routingKey: key }, properties, content: body })).toEqual(packet);
  });
  fc.assert(property, { seed: 1 });
});
