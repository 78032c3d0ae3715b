import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { bundleExample, root } from "./run-example.js";

const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 200 });

test("with --dashboard, the order example prints an address and keeps orders coming", async () => {
  const script = await bundleExample("examples/orders/main.ts");
  const folder = await mkdtemp(join(tmpdir(), "longship-shop-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, "one.jsonl");
  const items = [{ sku: "oar", quantity: 1, cents: 100 }];
  await writeFile(
    file,
    JSON.stringify({ id: "A", card: "4242", city: "York", country: "GB", items }),
  );
  const args = [file, "--dashboard", "--port", "0"];
  const shop = spawn(process.execPath, [script, ...args], { cwd: root });
  onTestFinished(() => void shop.kill("SIGKILL"));
  let output = "";
  for (const stream of [shop.stdout, shop.stderr]) stream.on("data", (text) => (output += text));

  await until(() => expect(output).toContain("Dashboard: http://127.0.0.1:"));
  const [url] = /http:\S+/.exec(output);
  expect(await (await fetch(url)).text()).toContain("<title>Longship</title>");
  const secondRound = async () => (await fetch(`${url}?read=find&id=A-2`)).json();
  await until(async () => expect(await secondRound()).toMatchObject([{ status: "completed" }]));

  shop.kill("SIGINT");
  expect(await once(shop, "exit"), output).toEqual([0, null]);
});
