// A request in Protobuf, and Avro tasks that are read after their schema has gained a field.
import avro from "avsc";
import { createBus, defineRequest, defineTask } from "longship";
import { memoryTransport } from "longship/memory";
import protobuf from "protobufjs";
import { z } from "zod";
import { avroCodec } from "./avro.js";
import { protobufCodec } from "./protobuf.js";

const { root } = protobuf.parse(`
  syntax = "proto3";
  package shop;
  message Item { string sku = 1; uint32 count = 2; }
  message Price { uint32 cents = 1; }`);

const quote = defineRequest("price.quote", {
  input: z.object({ sku: z.string(), count: z.int() }),
  output: z.object({ cents: z.int() }),
  codec: protobufCodec(root.lookupType("shop.Item")),
  outputCodec: protobufCodec(root.lookupType("shop.Price")),
});

const sku = { name: "sku", type: "string" };
const gift = { name: "gift", type: "boolean", default: false };
const oldParcel = avro.Type.forSchema({ type: "record", name: "Parcel", fields: [sku] });
const parcel = avro.Type.forSchema({ type: "record", name: "Parcel", fields: [sku, gift] });
const oldShip = defineTask("ship", { codec: avroCodec(oldParcel) });
const ship = defineTask("ship", { codec: avroCodec(parcel) });

const bus = await createBus({
  transport: memoryTransport(),
  codecs: [avroCodec(oldParcel, { readAs: parcel })],
});

await bus.subscribe(quote, ({ data }) => ({ cents: data.count * 4900 }));
console.log((await bus.request(quote, { sku: "oar", count: 2 })).data);

await bus.queue(oldShip).push({ sku: "oar" });
await bus.queue(ship).push({ sku: "sail", gift: true });
for (let left = 2; left > 0; left--) {
  const task = await bus.queue(ship).pull();
  console.log(task.data);
  await task.ack();
}
await bus.close();
