import { validate, version } from "uuid";
import { expect, onTestFinished, test, vi } from "vitest";
import { uuid } from "../src/ids.js";

test("ids are uuid v7 in order, also when the clock stands still or goes back", () => {
  onTestFinished(() => vi.useRealTimers());
  const now = Date.now() + 1000;
  const ids = [now, now - 500, now + 500].flatMap((time) => {
    vi.setSystemTime(time);
    return Array.from({ length: 5000 }, uuid);
  });
  expect(ids.filter((id) => !validate(id) || version(id) !== 7)).toEqual([]);
  expect([...new Set(ids)].sort()).toEqual(ids);
  expect(parseInt(ids[0].replace("-", "").slice(0, 12), 16)).toBe(now);
});
