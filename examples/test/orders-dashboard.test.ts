import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { root } from "./run-example.js";

const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 200 });

test("with --dashboard, the order example prints an address and keeps orders coming", async () => {
  const node = ["--import", "tsx", "--conditions", "@longship/source", "examples/orders/main.ts"];
  const args = ["--dashboard", "--port", "0"];
  const shop = spawn(process.execPath, [...node, ...args], { cwd: root });
  onTestFinished(() => void shop.kill("SIGKILL"));
  let output = "";
  for (const stream of [shop.stdout, shop.stderr]) stream.on("data", (text) => (output += text));

  await until(() => expect(output).toContain("Dashboard: http://127.0.0.1:"));
  const [url] = /http:\S+/.exec(output);
  expect(await (await fetch(url)).text()).toContain("<title>Longship</title>");
  // The first order of the second round.
  await until(async () =>
    expect(await (await fetch(`${url}?read=find&id=A-1001-2`)).json()).toHaveLength(1),
  );

  shop.kill("SIGINT");
  expect(await once(shop, "exit"), output).toEqual([0, null]);
});
