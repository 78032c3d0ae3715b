import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { bundle } from "@longship/servers";
import { expect, it } from "vitest";

it("takes what is at each limit, and refuses what is far past it within a heap of 512 MiB", async () => {
  const script = await bundle(new URL("over-limits.ts", import.meta.url));
  const flags = ["--max-old-space-size=512"];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, script]);
  const refused = (limit) => expect.stringMatching(RegExp(`^ValidationError: .{0,400}${limit}`));
  expect(JSON.parse(stdout)).toEqual({
    "deep, within": "sent",
    "headers, within": "sent",
    "id, within": "sent",
    "subject, within": "sent",
    deep: refused("256 deep"),
    large: expect.stringMatching(/^PayloadTooLargeError: .*the limit is \d+/),
    sparse: refused("10000000 values"),
    doubling: refused("10000000 values"),
    "doubling dates": refused("10000000 values"),
    "many dates": refused("10000000 values"),
    "repeated text": refused("256 MiB"),
    "repeated names": refused("256 MiB"),
    "repeated bytes": refused("256 MiB"),
    "many headers": refused("at most 100"),
    "long header": refused("16384 characters"),
    id: refused("1024"),
    name: refused("1024"),
    subject: refused("255 bytes"),
    stored: 3,
  });
});
