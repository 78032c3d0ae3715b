import { inspect } from "node:util";
import { ValidationError } from "@longship/bus-core";
import { Redis } from "ioredis";
import { describe, expect, it } from "vitest";
import { redisTransport } from "../src/index.js";

const url = "redis://127.0.0.1:1";
const client = new Redis({ host: "127.0.0.1", port: 1, lazyConnect: true });

describe("the options of redisTransport", () => {
  it.each([
    ["no address", {}, "url"],
    ["options without an address", { options: { password: "s3cret" } }, "url"],
    ["another scheme", { url: "http://me:s3cret@127.0.0.1:1" }, "url"],
    ["a URL that does not parse", { url: "redis://me:s3cret#@:x" }, "url"],
    ["a password that is not percent-encoded", { url: "redis://:s3cret%@127.0.0.1:1" }, "url"],
    ["a database that is no number", { url: `${url}/one` }, "url"],
    ["a client as options", { options: client }, "connection"],
    ["options as a client", { connection: { password: "s3cret" } }, "connection"],
    ["both a client and a URL", { url, connection: client }, "connection"],
    ["Sentinels without a name", { options: { sentinels: [{ port: 1 }] } }, "name"],
    ["a prefix with a hash tag", { url, prefix: "{a}" }, "prefix"],
    ["an unknown option", { url, password: "s3cret" }, "password"],
  ])("refuse %s, naming the field and no secret", (_, options, field) => {
    let refusal;
    try {
      redisTransport(options);
    } catch (error) {
      refusal = error;
    }
    expect(refusal).toBeInstanceOf(ValidationError);
    expect(refusal.message).toContain(field);
    expect(inspect(refusal, { depth: null })).not.toContain("s3cret");
  });

  it("cannot be read off the transport", () => {
    const transport = redisTransport({ url: "redis://me:s3cret@127.0.0.1:1" });
    expect(inspect(transport, { depth: null, showHidden: true })).not.toContain("s3cret");
  });
});
