import { DiagnosticSeverity, Parser } from "@asyncapi/parser";
import { defineEvent, defineMessage, defineRequest, defineTask, msgpackCodec } from "longship";
import {
  asyncApi,
  asyncApiYaml,
  defineService,
  onEvent,
  onMessage,
  onRequest,
  onSaga,
  onTask,
} from "longship/service";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import shop from "../service/service.js";
import { startApp, until } from "./start-app.js";

test("the example service quotes, sells and mails, logs through pino, and ends at SIGTERM", async () => {
  const app = await startApp("examples/service/main.ts", { ready: "/health/ready" });
  await until(() => expect(app.logged("Mailed")).toHaveLength(1));
  const { routes } = await (await fetch(`${app.url}/stats`)).json();
  expect(routes.map(({ name, succeeded }) => [name, succeeded])).toEqual([
    ["catalogue.price.*.quote", 1],
    ["catalogue.price.changed", 0],
    ["checkout", 3],
    ["order.paid", 1],
    ["mail.send", 1],
  ]);
  expect(await app.terminate()).toEqual({ code: 0, signal: null, stderr: "" });
  expect(app.logged("Quoted")).toMatchObject([
    { level: 30, service: "shop", cents: 6125, hostname: expect.any(String) },
  ]);
});

describe("@asyncapi/parser", () => {
  const parser = new Parser();
  async function parse(text) {
    const { document, diagnostics } = await parser.parse(text);
    const problems = diagnostics
      .filter(({ severity }) => severity <= DiagnosticSeverity.Warning)
      .map(({ message, path }) => `${path.join(".")}: ${message}`);
    return { document, problems };
  }

  test.each([
    ["JSON", JSON.stringify],
    ["YAML", asyncApiYaml],
  ])("accepts the example service's document as %s", async (_, write) => {
    const servers = { production: { host: "nats.example.com:4222", protocol: "nats" } };
    const { document, problems } = await parse(write(asyncApi(shop, { servers })));
    expect(problems).toEqual([]);
    const operations = document.operations().all();
    expect(operations.map((it) => `${it.action()} ${it.channels().all()[0].address()}`)).toEqual([
      "receive catalogue.price.{region}.quote",
      "receive catalogue.price.changed",
      "receive checkout",
      "receive order.paid",
      "receive mail.send",
      "send order.paid",
      "send mail.send",
    ]);
    expect(operations[0].reply().messages().all()[0].payload().required()).toEqual(["cents"]);
  });

  test("refuses that document once a parameter is missing from it", async () => {
    const document = asyncApi(shop);
    Object.values(document.channels)[0].parameters = { other: {} };
    expect((await parse(JSON.stringify(document))).problems).not.toEqual([]);
  });

  test("accepts awkward names and schemas", async () => {
    const Tree = z.object({
      name: z.string(),
      get children() {
        return z.array(Tree);
      },
    });
    const Money = z.object({ cents: z.bigint() }).meta({ id: "Money" });
    const Mixed = z.object({
      tree: Tree,
      price: Money,
      tags: z.set(z.string()),
      pair: z.tuple([z.string(), z.date().nullable()]),
      shape: z.discriminatedUnion("is", [
        z.object({ is: z.literal(1) }),
        z.object({ is: z.literal(2) }),
      ]),
      free: z.record(z.string(), z.unknown()),
    });
    const handle = () => undefined;
    const names = ["a/b", "a~b", "a b", "{a}", "a?b=1#c", "__proto__", "constructor", "ø", "$ref"];
    const service = defineService({
      name: "yes",
      version: "1.10",
      routes: [
        ...names.map((name) =>
          onTask(defineTask(name, { input: Tree, output: Mixed }), { handle }),
        ),
        ...names.map((name) => onEvent(name, { types: [defineEvent(name, Money), "b"], handle })),
        onMessage("audit.*.>", { handle }),
        onMessage(defineMessage("a?.{b}", undefined, { codec: msgpackCodec }), { handle }),
        onRequest(defineRequest("a.{b}.{c}"), { handle }),
        onSaga({ name: "a/b", run: handle }),
      ],
    });
    const { document, problems } = await parse(asyncApiYaml(asyncApi(service)));
    expect(problems).toEqual([]);
    expect(document.operations().all()).toHaveLength(names.length * 2 + 4);
  });
});
