import fc from "fast-check";
import { FormatError, ValidationError } from "longship";
import { afterEach, describe, expect, it } from "vitest";
import {
  checkPattern,
  checkSubject,
  matchesSubject,
} from "../../packages/bus-core/src/bus/subject.js";
import { fill, parseTemplate, valuesOf } from "../../packages/bus-core/src/bus/template.js";
import { fromPacket, toPacket } from "../../packages/bus-core/src/bus/wire.js";
import { fromFailure } from "../../packages/bus-core/src/codec/failure.js";
import { decodePayload, encodePayload } from "../../packages/bus-core/src/codec/payload.js";
import { durableName, toToken } from "../../packages/bus-core/src/names.js";
import { taskFormat } from "../../packages/bus-core/src/queue/record.js";
import { decodeDescription, toInfo } from "../../packages/objstore/src/layout/description.js";
import { addressOf, descriptionKey } from "../../packages/objstore/src/layout/keys.js";
import { decodeEntry } from "../../packages/saga/src/journal/entries.js";
import { RunState } from "../../packages/saga/src/journal/state.js";
import { readWake } from "../../packages/saga/src/wakes.js";
import { fromFrame, toHead } from "../../packages/transport-redis/src/pubsub/frames.js";
import { damaged, holds, json, text } from "./arbitraries.js";

const KEY = /^[\w=-]+(\.[\w=-]+)+$/;
const UID = "01970000-0000-7000-8000-000000000000";
const failure = {
  name: "Error",
  message: "m",
  fields: [["code", 1]],
  cause: { name: "E", message: "" },
};
const form = { types: [[["at"], "Date"]] };
const pairs = fc.uniqueArray(fc.tuple(text, text), { selector: ([name]) => name, maxLength: 4 });

/** What `parse` gives, or undefined if it refuses in the way that it should. */
function unlessRefused(parse, refusal = FormatError) {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof refusal)) throw error;
    expect(error.message).not.toMatch(/\p{Cc}/u);
  }
}

const pristine = Reflect.ownKeys(Object.prototype);
afterEach(() => expect(Reflect.ownKeys(Object.prototype)).toEqual(pristine));

describe("subjects and names", () => {
  const word = fc.constantFrom("a", "b", "ab");
  const tokens = (token) =>
    fc.array(token, { minLength: 1, maxLength: 4 }).map((it) => it.join("."));

  it("lets through no subject that is more than plain tokens on a protocol line", () => {
    holds(tokens(fc.oneof(word, text)), (subject) => {
      if (!unlessRefused(() => (checkSubject(subject), true), ValidationError)) return;
      expect(Buffer.from(subject).toString()).toBe(subject);
      for (const token of subject.split(".")) expect(token).toMatch(/^[^\s\0*>]+$/);
    });
  });

  it("matches a pattern as the same regular expression does", () => {
    holds(tokens(fc.oneof(word, fc.constantFrom("*", ">"))), tokens(word), (pattern, subject) => {
      const valid = unlessRefused(() => (checkPattern(pattern), true), ValidationError) ?? false;
      expect(valid).toBe(!pattern.includes(">."));
      const source = pattern.replaceAll(".", "\\.").replaceAll("*", "[^.]+").replace(">", ".+");
      if (valid) expect(matchesSubject(pattern, subject)).toBe(RegExp(`^${source}$`).test(subject));
    });
  });

  it("keeps any value of a subject's part in one token, and reads it back", () => {
    const template = { name: "{a}.to.{b}", ...parseTemplate("{a}.to.{b}") };
    holds(text, text, (a, b) => {
      const subject = fill(template, { a, b });
      expect(subject).toMatch(/^[^\s.*>$][^\s.*>]*\.to\.[^\s.*>]+$/);
      expect(valuesOf(template, subject)).toEqual({ a, b });
    });
  });

  it("gives different names different safe tokens, keys and places", () => {
    const long = fc.tuple(text, fc.nat(40)).map(([part, times]) => "é".repeat(times) + part);
    const places = fc.uniqueArray(fc.tuple(long, long), { selector: (it) => JSON.stringify(it) });
    holds(places, (all) => {
      const names = all.map(([namespace, name]) => durableName(namespace, "queue", name));
      const buckets = all.map(([namespace, name]) => addressOf(namespace, name, false).id);
      const keys = all.map((parts) => descriptionKey(JSON.stringify(parts)));
      for (const made of [names, buckets, keys]) expect(new Set(made).size).toBe(all.length);
      for (const name of [...names, ...buckets]) expect(name).toMatch(/^[\w-]{1,226}$/);
      for (const key of keys) expect(key).toMatch(KEY);
      for (const [id] of all) expect(toToken(id)).not.toMatch(/__|_$/);
    });
  });
});

describe("headers and envelopes", () => {
  it("sends any headers as printable lines that the broker ignores, and reads them back", () => {
    holds(pairs, text, (headers, correlationId) => {
      const packet = toPacket("a", UID, { headers, correlationId }, encodePayload(1, "it"));
      for (const [name, value] of Object.entries(packet.headers)) {
        expect(`${name}:${value}`).toMatch(/^(?!nats-)[\w-]+:[ -~]+$/i);
      }
      const { id, envelope, payload } = fromPacket(packet);
      expect(new Map(envelope.headers)).toEqual(new Map(headers));
      expect([id, envelope.correlationId, decodePayload(payload)]).toEqual([UID, correlationId, 1]);
    });
  });

  it("reads a damaged envelope, or refuses it as such", () => {
    const body = Buffer.from('{"at":"2025-01-01"}');
    holds(damaged({ form, failure, headers: [["a", "b"]], correlationId: "c" }), (extras) => {
      const headers = { "Longship-Id": UID, "Longship-Extras": extras.toString() };
      const read = unlessRefused(() => fromPacket({ subject: "a", headers, body }));
      if (read) unlessRefused(() => decodePayload(read.payload));
    });
  });

  it("makes an error that can be printed of a failure with any fields", () => {
    const field = fc.tuple(fc.oneof(text, fc.constant("toString")), text);
    holds(text, fc.array(field), (name, fields) => {
      const error = fromFailure({ name, message: "m", fields });
      expect(error).toBeInstanceOf(Error);
      expect(String(error)).toBe(`${name}: m`);
    });
  });

  it("takes from a Redis channel only frames with a subject and text for headers", () => {
    const packet = { subject: "a", headers: { "Content-Type": "text/plain" }, replyTo: "r" };
    holds(damaged(JSON.parse(toHead(packet)), "\nbody"), (bytes) => {
      const read = fromFrame(Buffer.concat([Buffer.from("1 "), bytes]))?.packet;
      if (!read) return;
      for (const part of [read.subject, read.replyTo ?? "", ...Object.values(read.headers)]) {
        expect(part).toBeTypeOf("string");
      }
    });
  });
});

describe("data", () => {
  it("brings back any value, with __proto__ as a field like any other", () => {
    const rich = fc.oneof(json, fc.bigInt(), fc.date({ noInvalidDate: true }), fc.uint8Array());
    holds(fc.array(fc.tuple(text, rich), { maxLength: 4 }), (fields) => {
      const sent = { plain: Object.fromEntries(fields), map: new Map(fields) };
      const got = decodePayload(encodePayload(sent, "it"));
      expect(Object.entries(got.plain)).toEqual(Object.entries(sent.plain));
      expect(Object.getPrototypeOf(got.plain)).toBe(Object.prototype);
      expect(got.map).toEqual(sent.map);
    });
  });

  it("lets no type note reach outside its value", () => {
    const path = fc.array(
      fc.constantFrom("__proto__", "constructor", "prototype", "length", "a", 0),
    );
    const type = fc.constantFrom("undefined", "number", "bigint", "Date", "Buffer", "Set", "Map");
    holds(json, fc.array(fc.tuple(path, type), { maxLength: 3 }), (a, types) => {
      const body = Buffer.from(JSON.stringify({ a }));
      const got = unlessRefused(() => decodePayload({ form: { types }, body }));
      if (got?.a !== undefined) expect(Object.getPrototypeOf(got)).toBe(Object.prototype);
    });
  });
});

describe("stored records", () => {
  it("reads back a task with any id, key and headers", () => {
    holds(text, text, pairs, fc.uint8Array(), (id, key, headers, bytes) => {
      const { head, body } = taskFormat.decode(
        taskFormat.encode({ id, at: 1, key, headers }, bytes),
      );
      expect([head, [...body]]).toMatchObject([{ id, key, headers }, [...bytes]]);
    });
  });

  it("reads a damaged task or wake, or refuses it as such", () => {
    const receipt = { space: "s", key: "a.b", fields: { n: 1 } };
    const about = {
      run: "r",
      letter: { type: "reply", uid: UID, ticket: 1, sent: 1, effect: true },
    };
    const task = {
      v: 1,
      id: "a",
      uid: UID,
      at: 1,
      form,
      about,
      reply: { queue: "q", context: 1, receipt },
    };
    holds(damaged(task, "\n{}"), (bytes) => {
      const head = unlessRefused(() => taskFormat.decode(bytes))?.head;
      if (!head) return;
      unlessRefused(() => readWake(head));
      if (head.reply) expect(head.reply.receipt.key).toMatch(KEY);
    });
  });

  it("makes sense of journal entries in any order, and refuses a damaged one as such", () => {
    const step = { step: "a", kind: "step" };
    const facts = [
      { type: "started", uid: UID, version: "1" },
      { type: "event", name: "e", id: "1", sent: 1 },
      { type: "retry", ...step, failure, until: 5 },
      { type: "done", ...step, source: 1, form },
      { type: "failed", ...step, failure, effect: true },
      { type: "suspended", until: 5, events: ["e"] },
      { type: "resume", stuck: 1 },
      { type: "ended", failure, owner: "w" },
    ];
    const entry = fc.oneof(...facts.map((fact) => damaged({ v: 1, n: 0, at: 1, ...fact }, "\n")));
    holds(fc.array(entry, { maxLength: 12, size: "max" }), (stored) => {
      const entries = stored.flatMap(
        (bytes) => unlessRefused(() => decodeEntry(bytes, "it")) ?? [],
      );
      const state = new RunState();
      for (const read of entries) state.apply(read);
      expect(state.entries).toEqual(entries);
    });
  });

  it("reads a failure whose causes are nested without end", () => {
    const chain = `${'{"name":"E","message":"","cause":'.repeat(20_000)}{}${"}".repeat(20_000)}`;
    const bytes = Buffer.from(`{"v":1,"n":0,"at":1,"type":"ended","failure":${chain}}\n`);
    expect(fromFailure(decodeEntry(bytes, "it").failure).cause).toBeInstanceOf(Error);
  });

  it("tells a newer format from damage", () => {
    holds(fc.integer({ min: 2 }), json, (v, id) => {
      const bytes = Buffer.from(`${JSON.stringify({ v, id })}\n`);
      expect(() => taskFormat.decode(bytes)).toThrow(/Upgrade Longship/);
      expect(() => decodeEntry(bytes, "it")).toThrow(/Upgrade Longship/);
    });
  });

  it("reads a damaged description of an object, or refuses it as such", () => {
    const sound = {
      ...{ name: "a", nuid: "n", size: 1, chunks: 1, digest: "SHA-256=" },
      ...{ headers: { "Content-Type": ["text/plain"] }, metadata: { a: "b" } },
      options: { max_chunk_size: 1, link: { bucket: "b", name: "c" } },
      longship: { v: 1, started: 1, span: [1, 2], plainSize: 1, linkBucket: "b" },
    };
    const bucket = addressOf("shop", "files", false);
    holds(damaged(sound), (bytes) => {
      const description = decodeDescription(bytes, "it");
      if (description instanceof FormatError)
        return void expect(description.message).not.toMatch(/\p{Cc}/u);
      const info = toInfo({ key: "M.a", revision: 1, time: 1, description }, bucket, "shop");
      expect(description.nuid).toMatch(/^[\w=-]*$/);
      expect(info.size).toBeGreaterThanOrEqual(0);
      for (const value of Object.values({ ...info.headers, ...info.metadata })) {
        expect(value).toBeTypeOf("string");
      }
    });
  });
});
