import { natsAvailable, postgresAvailable } from "@longship/servers";
import { expect, test } from "vitest";
import { runExample } from "./run-example.js";

const available = await natsAvailable("2.15");

test.skipIf(!available || !(await postgresAvailable()))(
  "each order that commits is billed once, through an outage and a redelivery",
  async () => {
    const { code, stdout, stderr } = await runExample("outbox");
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    const lines = (start) => stdout.split("\n").filter((line) => line.startsWith(start));
    expect(lines("order B")).toEqual([expect.stringContaining("rolled back")]);
    expect(lines("billing gets A")).toHaveLength(2);
    expect(lines("invoice")).toEqual(["invoice A: 4900 cents", "invoice C: 1500 cents"]);
  },
);
