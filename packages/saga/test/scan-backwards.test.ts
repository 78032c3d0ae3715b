import { runtimeOf } from "@longship/bus-core/internal";
import { createBus } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, test } from "vitest";
import { scanBackwards } from "../src/runs/scan-backwards.js";

test("a backward scan gives each entry once, through sparse and dense stretches", async () => {
  await using bus = await createBus({ transport: memoryTransport() });
  const space = runtimeOf(bus).space("marks", { source: "saga", name: "any" });
  const write = (key, length) =>
    Promise.all(Array.from({ length }, () => space.append({ key, body: new Uint8Array() })));
  const wanted = [];
  for (const [ours, others] of [
    [1500, 3000],
    [1, 700],
    [3, 250],
  ]) {
    wanted.push(...(await write("ours.a", ours)));
    await write("others.a", others);
  }
  for (const through of [Infinity, wanted.at(-2), 1234, 1]) {
    const seen = [];
    for await (const { revision } of scanBackwards(space, "ours.", through)) seen.push(revision);
    expect(seen).toEqual(wanted.filter((revision) => revision <= through).reverse());
  }
});
