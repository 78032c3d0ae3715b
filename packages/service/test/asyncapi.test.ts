import {
  defineEvent,
  defineMessage,
  defineRequest,
  defineTask,
  msgpackCodec,
  textCodec,
} from "@longship/bus-core";
import { correlate } from "@longship/saga";
import {
  asyncApi,
  asyncApiHtml,
  asyncApiYaml,
  defineDependency,
  defineService,
  onEvent,
  onMessage,
  onRequest,
  onSaga,
  onTask,
} from "@longship/service";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";

const handle = () => expect.unreachable();
const describing = (routes, more = {}, options?) =>
  asyncApi(defineService({ name: "shop", routes, ...more }), options);
const follow = (document, { $ref }) =>
  $ref
    .split("/")
    .slice(1)
    .reduce((at, key) => at[key], document);
const schemaOf = (input, options?) =>
  describing([onTask(defineTask("a", { input }), { handle })], {}, options).components.schemas.a;

test("a request has its prefix, parameters, group, content types and reply, and nothing is run", () => {
  const quote = defineRequest("price.{region}", {
    input: z.object({ sku: z.string() }),
    output: z.string(),
    outputCodec: textCodec,
  });
  const use = { db: defineDependency("db", { create: handle }) };
  const document = describing([onRequest(quote, { use, handle })], {
    prefix: "eu",
    busOptions: { codec: msgpackCodec },
  });
  const [operation] = Object.values(document.operations);
  expect(document.defaultContentType).toBe(msgpackCodec.contentType);
  expect(operation).toMatchObject({ action: "receive", "x-longship-group": "shop" });
  expect(follow(document, operation.channel)).toMatchObject({
    address: "eu.price.{region}",
    parameters: { region: {} },
  });
  const answer = follow(document, operation.reply.messages[0]);
  expect(answer.contentType).toBe(textCodec.contentType);
  expect(follow(document, answer.payload)).toEqual({ type: "string" });
});

test("a topic's types, a saga's events, forwards and sends each show once", () => {
  const [placed, paid] = ["placed", "paid"].map((name) =>
    defineEvent(name, z.object({ id: z.string() })),
  );
  const news = defineMessage("orders");
  const document = describing(
    [
      onEvent("orders", { types: [placed, paid], forward: ["audit", news], handle }),
      onSaga({
        name: "ship",
        startedBy: correlate(paid, handle, { topic: "orders" }),
        sends: [news, { topic: "orders", type: placed }],
        run: handle,
      }),
    ],
    { sends: [defineTask("mail")] },
  );
  const lines = Object.values(document.operations).map(({ action, channel, messages }) => {
    const { address, "x-longship-kind": kind } = follow(document, channel);
    return `${action} ${kind} ${address}: ${messages.map((it) => follow(document, it).name)}`;
  });
  expect(lines).toEqual([
    "receive topic orders: placed,paid",
    "receive saga ship: ship",
    "receive topic orders: paid",
    "send subject audit: audit",
    "send subject orders: orders",
    "send topic orders: placed",
    "send queue mail: mail",
  ]);
  expect(Object.keys(document.components.schemas)).toEqual(["placed", "paid"]);
});

test("a schema describes what is sent, and refers to itself where it stands", () => {
  const Node = z.object({
    at: z.date(),
    size: z.string().transform(Number),
    unit: z.string().default("m"),
    get next() {
      return Node.optional();
    },
  });
  const schema = schemaOf(Node);
  expect(schema).toMatchObject({
    properties: { at: { type: "string", format: "date-time" }, size: { type: "string" } },
    required: ["at", "size"],
  });
  expect(JSON.stringify(schema.properties.next)).toContain('"$ref":"#/components/schemas/a"');
});

test("another library's schema is described by that library, by a converter, or as unknown", () => {
  const standard = { version: 1, vendor: "acme", validate: (value) => ({ value }) };
  const jsonSchema = { input: ({ target }) => ({ title: target }) };
  expect(schemaOf({ "~standard": { ...standard, jsonSchema } })).toEqual({ title: "draft-07" });
  const bare = { "~standard": standard };
  expect(schemaOf(bare, { jsonSchema: () => ({ type: "null" }) })).toEqual({ type: "null" });
  expect(schemaOf(bare).description).toMatch(/acme schema cannot be shown.*`jsonSchema` option/);
});

test.each(["1.1", "1.2"])("the YAML reads back as the document under version %s", (version) => {
  const input = z.enum(["no", "on", "1_000", "0o7", "2026-01-01", "a: b\n# c"]);
  const document = describing([onTask(defineTask("y", { input }), { handle })], {
    version: "1.10",
  });
  expect(parse(asyncApiYaml(document), { version })).toEqual(document);
});

test("the page lists nested fields, and ends where a schema repeats", () => {
  const Part = z.object({
    sku: z.string().min(2).describe("As on the shelf"),
    get parts() {
      return z.array(Part).optional();
    },
  });
  const input = z.object({
    lines: z.array(Part),
    pay: z.union([z.object({ iban: z.string() }), z.null()]),
  });
  const page = asyncApiHtml(describing([onTask(defineTask("a", { input }), { handle })]));
  const rows = [...page.matchAll(/<tr>\s*(<td>[^]*?)<\/tr>/g)].map(([, row]) =>
    row.replace(/(<[^>]*>|\s)+/g, " ").trim(),
  );
  expect(rows).toEqual([
    "lines array",
    "lines[] object",
    "lines[].sku string As on the shelf minLength: 2",
    "lines[].parts optional array",
    "lines[].parts[] as above",
    "pay one of 2",
    "pay (1) object",
    "pay (1).iban string",
    "pay (2) null",
  ]);
});

test("the page has the same markup whatever users' text holds, and refers to nothing outside", () => {
  function pageWith(text) {
    const input = z.object({ [text]: z.literal(text).default(text).describe(text) });
    const routes = [
      onTask(defineTask(text, { input, description: text }), { description: text, handle }),
      onEvent("t", { group: text, types: [text], handle }),
      onMessage(`s${text.replace(/\s/g, "")}`, { handle }),
    ];
    const servers = { a: { host: text, protocol: text, description: text } };
    return asyncApiHtml(
      describing(routes, { name: text, version: text, description: text }, { servers }),
    );
  }
  const tags = (page) => page.replace(/(id="|href="#)[\w.-]+"/g, "").match(/<[^>]*>/g);
  const page = pageWith(`"'></title></pre><img src=x> &amp;`);
  expect(tags(page)).toEqual(tags(pageWith("plain")));
  expect(page).toContain("&#60;img src=x&#62; &#38;amp;");
  expect(tags(page).filter((tag) => /<script|src=|href="(?!data:)/.test(tag))).toEqual([]);
  expect(/<style>([^]*)<\/style>/.exec(page)[1]).not.toMatch(/url\(|@import/);
});
