import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { chromiumBinary, natsAvailable, startNats } from "@longship/servers";
import { createDashboard } from "longship/dashboard";
import { natsTransport } from "longship/nats";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { HTML, openShop, TOKEN, until } from "./shop.js";

const executablePath = await chromiumBinary();
const available = await natsAvailable();

describe.skipIf(!executablePath || !available)("in Chromium", () => {
  let browser, server;
  beforeAll(async () => {
    const args = [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ];
    [browser, server] = await Promise.all([chromium.launch({ executablePath, args }), startNats()]);
  });
  afterAll(() => Promise.all([browser?.close(), server?.[Symbol.asyncDispose]()]));

  const onNats = (options) =>
    openShop({ transport: natsTransport({ servers: server.url }), ...options });

  /** Any error of the page's, breach of its policy or request to elsewhere fails the test. */
  async function visit(url) {
    const page = await browser.newPage();
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on(
      "console",
      (line) => line.text().includes("Content Security") && faults.push(line.text()),
    );
    page.on("request", (it) => it.url().startsWith(new URL(url).origin) || faults.push(it.url()));
    onTestFinished(async () => {
      await page.context().close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    const main = page.getByRole("main");
    return {
      page,
      see: (words) => main.getByText(words).filter({ visible: true }).first().waitFor(),
      follow: (name) => page.getByRole("link", { name }).first().click(),
      press: (name) => page.getByRole("button", { name, exact: true }).last().click(),
    };
  }

  async function serve(listener) {
    const server = createServer(listener).listen(0, "127.0.0.1");
    onTestFinished(() => server.close().closeAllConnections());
    await once(server, "listening");
    return `http://127.0.0.1:${server.address().port}`;
  }

  test("someone on call signs in, finds a stuck run, reads why, resumes it and sees it end", async () => {
    const { url, start, world } = await onNats({ token: TOKEN });
    await start("A-1");
    await start("A-2", "sticks");
    const { page, see, follow, press } = await visit(url);
    await page.getByLabel("Token").fill("a guess");
    await press("Sign in");
    await see("That is not the token.");
    await page.getByLabel("Token").fill(TOKEN);
    await press("Sign in");

    await follow("1 stuck run");
    await follow("A-2");
    await see("Stuck undoing “charge”");
    await see("no carrier goes there");
    await see("failed, 2 attempts");
    await page.locator(".cause").getByText("the gateway is down").first().click();
    await see(/at .*shop\.ts/);
    world.mended = true;
    await press("Resume");
    await see(/^compensated$/);
    await see("undone, 3 attempts");
    expect(world.refunded).toEqual(["A-2"]);

    await press("Sign out");
    await page.getByLabel("Token").waitFor();
  });

  test("a dead letter shows its HTML as text, and is replayed alone or with its kind", async () => {
    const { url, kill, world } = await onNats();
    const id = `../${HTML}`;
    await kill({
      [id]: { fails: HTML, body: HTML, cents: 12n },
      b: { fails: "busy 1" },
      c: { fails: "busy 2" },
    });
    const { page, see, follow, press } = await visit(url);
    await follow("3 dead letters");
    await follow(id);
    await see(JSON.stringify(HTML));
    await see("12n");
    expect(await page.getByRole("heading", { level: 1 }).textContent()).toBe(id);
    expect(await page.locator("img, #planted").count()).toBe(0);

    world.mended = true;
    await press("Replay");
    await until(() => expect(world.mailed).toEqual([id]));
    await press("Replay 2");
    await press("Replay");
    await see("No dead letters");
    await until(() => expect(world.mailed.toSorted()).toEqual([id, "b", "c"]));
  });

  test("by keyboard alone, one run is found and signalled, and another is cancelled", async () => {
    const { url, start } = await onNats();
    const [first, second] = [await start("a/b?c#d %", "waits"), await start("B", "waits")];
    const { page, see } = await visit(url);
    const { keyboard } = page;
    const keys = async (...names) => {
      for (const name of names) await keyboard.press(name);
    };
    await see("No run is stuck");
    await keyboard.type(`/${first.id}\n`);
    await see("Waits for");
    await keys("Tab", "Tab", "Tab", "Enter");
    await see("Data, as JSON");
    await keys("Tab");
    await keyboard.type('{"by":"me"');
    await keys("Tab", "Tab", "Enter");
    await see("The data is not JSON");
    await keys("Shift+Tab", "Shift+Tab", "End", "}", "Tab", "Tab", "Enter");
    expect(await first.result()).toEqual({ by: "me" });
    await see("Output");

    await keys("g", "s");
    await page
      .getByRole("link", { name: "order", exact: true })
      .and(page.locator(".row-link"))
      .waitFor();
    await keys("j", "Enter");
    await see("Waits for approved");
    await keys("j", "Enter");
    await see("Cancel run");
    await keys("Tab", "Tab", "Tab", "Tab", "Enter");
    await see("Reason");
    await keyboard.type("fraud\n");
    await expect(second.result()).rejects.toThrow("fraud");
  });

  test("mounted under a path and read-only, every view opens from its link and has no buttons", async () => {
    const { bus, start, kill, store, mail } = await openShop();
    await start("A", "sticks");
    await kill({ a: { fails: "no" } });
    await store("a/page.html", HTML);
    await mail.schedules.set("digest", { cron: "0 7 1 1 *", data: { fails: "no" } });
    await bus.topic("orders").consume("billing", () => undefined);
    const { node } = createDashboard(bus, { authorize: () => "read-only" });
    const origin = await serve((request, response) =>
      /^\/ops\/bus(\?|$)/.test(request.url)
        ? node(request, response)
        : response.writeHead(404).end(),
    );
    const { page, see, follow } = await visit(`${origin}/ops/bus`);
    const views = {
      "sagas/order/A": "Timeline",
      "sagas/order?status=completed": "No completed runs",
      "sagas/order/unknown": "There is no run",
      "queues/mail": "Depth",
      topics: "0 events kept",
      "topics/orders/billing": "Rate",
      "dead/mail": "1 dead letter, by error",
      "dead/mail/a": "Payload",
      schedules: "0 7 1 1 *",
      "%E0%A4%A": "No such page",
      "buckets/files?prefix=a%2F": "a/page.html",
    };
    for (const [link, words] of Object.entries(views)) {
      await page.goto(`${origin}/ops/bus#/${link}`);
      await see(words);
      expect(await page.getByRole("main").getByRole("button").count(), link).toBe(0);
    }
    const [download] = await Promise.all([page.waitForEvent("download"), follow("Download")]);
    expect(download.suggestedFilename()).toBe("page.html");
    expect(await text(await download.createReadStream())).toBe(HTML);

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.getByRole("button", { name: "Switch theme" }).click();
    await page.reload();
    expect(await background()).not.toBe(light);
  });

  test("a page of another origin is refused", async () => {
    const { url, mail } = await openShop();
    await mail.push(1);
    const page = await browser.newPage();
    onTestFinished(() => page.context().close());
    const form = `<form method="post" enctype="text/plain" action="${url}?act=setPaused"><button name='{"name":"mail","paused":true,"x":"' value='"}'>Go</button></form>`;
    await page.goto(
      await serve((_, response) => response.setHeader("content-type", "text/html").end(form)),
    );
    const [answer] = await Promise.all([page.waitForResponse(/setPaused/), page.click("button")]);
    expect(answer.status()).toBe(403);
    expect(await mail.isPaused()).toBe(false);
  });

  test("it says when the broker is away, keeps what it showed, and comes back by itself", async () => {
    const { url, mail } = await onNats();
    await mail.push(1);
    const { page, see } = await visit(`${url}#/queues`);
    await see("mail");
    await server.stop();
    await see("The broker cannot be reached.");
    await see("mail");
    await server.start();
    await page.getByText("Live", { exact: true }).waitFor();
  });
});
