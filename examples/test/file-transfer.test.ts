import { createHash, randomBytes } from "node:crypto";
import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { natsAvailable } from "@longship/servers";
import { describe, expect, onTestFinished, test } from "vitest";
import { runExample } from "./run-example.js";

const available = await natsAvailable("2.15");

async function paths() {
  const folder = await mkdtemp(join(tmpdir(), "longship-example-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  return { folder, from: join(folder, "報告 1.bin"), to: join(folder, "copy.bin") };
}

describe.skipIf(!available)("the file transfer", { timeout: 180_000 }, () => {
  test("moves a sample both ways, and fills a bar for each", async () => {
    const { code, stdout, stderr } = await runExample("file-transfer");
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(stdout).toMatch(/put █+ 100% {2}64.0 of 64.0 MiB[^]*get █+ 100% {2}64.0 of 64.0 MiB/);
  });

  test("copies the user's file, and prints its digest", async () => {
    const [{ from, to }, bytes] = [await paths(), randomBytes(3_000_001)];
    await writeFile(from, bytes);
    const { code, stdout } = await runExample("file-transfer", { args: [from, to] });
    expect(code).toBe(0);
    expect(stdout).toContain(createHash("sha256").update(bytes).digest("base64url"));
    expect(bytes.equals(await readFile(to))).toBe(true);
  });

  test("names a file that is missing, and writes none", async () => {
    const { folder, from, to } = await paths();
    const { code, stderr } = await runExample("file-transfer", { args: [from, to] });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(from) });
    expect(await readdir(folder)).toEqual([]);
  });
});
