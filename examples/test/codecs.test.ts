import avro from "avsc";
import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { avroCodec } from "../codecs/avro.js";
import { protobufCodec } from "../codecs/protobuf.js";
import { runExample } from "./run-example.js";

test("a Protobuf request is answered, and an older Avro task gains its new field", async () => {
  expect(await runExample("codecs")).toMatchObject({
    code: 0,
    stdout: "{ cents: 9800 }\n{ sku: 'oar', gift: false }\n{ sku: 'sail', gift: true }\n",
  });
});

test("each codec writes its format's bytes, and names the field that it cannot write", () => {
  const { root } = protobuf.parse('syntax = "proto3"; message Price { uint32 cents = 1; }');
  const price = protobufCodec(root.lookupType("Price"));
  expect([...price.encode({ cents: 150 })]).toEqual([0x08, 0x96, 0x01]);
  expect(() => price.encode({ cents: "x" })).toThrow("cents: integer expected");

  const fields = [{ name: "cents", type: "int" }];
  const record = avroCodec(avro.Type.forSchema({ type: "record", name: "Price", fields }));
  expect([...record.encode({ cents: 64 })]).toEqual([0x80, 0x01]);
  expect(() => record.encode({ cents: "x" })).toThrow('invalid "int"');
});
