import { natsAvailable } from "@longship/servers";
import { expect, test } from "vitest";
import { runExample } from "./run-example.js";

const available = await natsAvailable("2.15");

test.skipIf(!available)(
  "two groups each get their events, and one's retry is not the other's",
  { timeout: 180_000 },
  async () => {
    const { code, stdout, stderr } = await runExample("topic-groups");
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    const lines = (start) => stdout.split("\n").filter((line) => line.startsWith(start));
    for (const order of ["A", "B", "C"]) {
      expect(lines(`billing: ${order}`)).toEqual([
        expect.stringContaining("reserved 4900 cents"),
        expect.stringContaining("collected"),
      ]);
    }
    expect(lines("mail:").sort()).toEqual([
      "mail: A is on its way as P-A (attempt 1)",
      "mail: B is on its way as P-B (attempt 2)",
      "mail: C is on its way as P-C (attempt 1)",
    ]);
    expect(lines("error")).toEqual(["error in mail: the mail server is busy"]);
  },
);
