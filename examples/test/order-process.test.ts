import { expect, test } from "vitest";
import { runExample } from "./run-example.js";

test(
  "events in any order ship two orders, and withdraw a third",
  { timeout: 180_000 },
  async () => {
    expect(await runExample("order-process")).toEqual({
      code: 0,
      stderr: "",
      stdout: [
        "A: completed after hold, event 1, event 2, event 3, point of no return, ship",
        "B: completed after hold, event 1, event 2, point of no return, ship",
        "C: compensated after hold, event 1",
        "stock is held for A, B",
        "2 orders are ready to ship",
        "",
      ].join("\n"),
    });
  },
);
