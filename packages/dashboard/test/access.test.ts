import { once } from "node:events";
import { createServer, request } from "node:http";
import { json } from "node:stream/consumers";
import { listBuckets, listQueues } from "longship";
import { createDashboard, startDashboard } from "longship/dashboard";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { HTML, openShop, TOKEN } from "./shop.js";

const bearer = { authorization: `Bearer ${TOKEN}` };
const post = (body, headers) => ({
  method: "POST",
  headers: { "content-type": "application/json", ...headers },
  body: typeof body === "string" ? body : JSON.stringify(body),
});
const pause = (headers) => post({ name: "mail", paused: true }, headers);

/** Unlike `fetch`, it sends any header as it is given. */
async function statusOf(url, { body, ...options } = {}) {
  const [response] = await once(request(url, options).end(body), "response");
  return response.resume().statusCode;
}

async function listen(listener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

describe("a token", () => {
  test("is needed for every read, change and download", async () => {
    const { url, mail, store } = await openShop({ token: TOKEN });
    await mail.push(1);
    await store("a", "secret");
    for (const headers of [{}, { authorization: "Bearer another token, just as long" }]) {
      for (const query of ["", "?read=session", "?read=queues", "?download=a&bucket=files"]) {
        expect(await statusOf(url + query, { headers })).toBe(401);
      }
      expect(await statusOf(`${url}?act=setPaused`, pause(headers))).toBe(401);
    }
    expect(await mail.isPaused()).toBe(false);
    expect(await statusOf(`${url}?act=setPaused`, pause(bearer))).toBe(200);
    expect(await mail.isPaused()).toBe(true);
  });

  test("buys a cookie that holds for one host and twelve hours, and cannot be altered", async () => {
    const { url } = await openShop({ token: TOKEN });
    expect(await statusOf(`${url}?act=signIn`, post({ token: "wrong" }))).toBe(401);
    const given = (await fetch(`${url}?act=signIn`, post({ token: TOKEN }))).headers.get(
      "set-cookie",
    );
    expect(given).toMatch(/HttpOnly; SameSite=Lax$/);
    expect(given).not.toContain(TOKEN);
    const [cookie] = given.split(";");
    const read = (headers) => statusOf(`${url}?read=session`, { headers });
    expect(await read({ cookie: `other=1; ${cookie}` })).toBe(200);
    expect(await read({ cookie, host: "localhost:1" })).toBe(401);
    expect(await read({ cookie: cookie.replace("=1.", "=1.9") })).toBe(401);
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 12 * 3_600_000 + 1000 });
    onTestFinished(() => vi.useRealTimers());
    expect(await read({ cookie })).toBe(401);
  });
});

describe("another site", () => {
  test.each([{}, { token: TOKEN }])(
    "can neither read nor change anything, with %o",
    async (options) => {
      const { url, mail } = await openShop(options);
      await mail.push(1);
      const strangers = [
        { origin: "https://elsewhere.example" },
        { origin: "http://127.0.0.1:1" },
        { origin: "null" },
        { "sec-fetch-site": "cross-site" },
        { "sec-fetch-site": "same-site" },
        { host: "elsewhere.example", origin: "http://elsewhere.example" },
        { host: "localhost.elsewhere.example" },
      ];
      for (const stranger of strangers) {
        const headers = { ...bearer, ...stranger };
        expect(await statusOf(`${url}?read=queues`, { headers })).toBe(403);
        expect(await statusOf(`${url}?act=setPaused`, pause(headers))).toBe(403);
      }
      const asForm = pause({ ...bearer, "content-type": "text/plain" });
      expect(await statusOf(`${url}?act=setPaused`, asForm)).toBe(400);
      expect(
        await statusOf(`${url}?act=setPaused&name=mail&paused=true`, { headers: bearer }),
      ).toBe(405);
      expect(await mail.isPaused()).toBe(false);
    },
  );

  test("may link to the page, but not frame it", async () => {
    const { url } = await openShop();
    expect(await statusOf(url, { headers: { "sec-fetch-site": "cross-site" } })).toBe(200);
    expect((await fetch(url)).headers.get("content-security-policy")).toContain(
      "frame-ancestors 'none'",
    );
  });
});

describe("startDashboard", () => {
  test("listens on loopback, and stops at close", async () => {
    const { url, close } = await openShop();
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    expect(await statusOf(url)).toBe(200);
    await close();
    await expect(statusOf(url, { agent: false })).rejects.toThrow("ECONNREFUSED");
  });

  test("is open to no one else without a token", async () => {
    const { bus, url } = await openShop();
    for (const options of [{ host: "0.0.0.0" }, { host: "::" }, { hosts: ["ops.example"] }]) {
      await expect(startDashboard(bus, { port: 0, ...options })).rejects.toThrow("needs a token");
    }
    expect(await statusOf(url, { headers: { "x-forwarded-for": "192.0.2.1" } })).toBe(403);
  });

  test("names a bad option, and a port that is in use", async () => {
    const { bus, url } = await openShop();
    await expect(startDashboard(bus, { token: "" })).rejects.toThrow("token: expected 16");
    await expect(startDashboard(bus, { readonly: true })).rejects.toThrow('"readonly"');
    await expect(startDashboard(bus, { port: Number(new URL(url).port) })).rejects.toThrow(
      "in use",
    );
  });

  test("changes nothing in read-only mode", async () => {
    const { mail, act, read } = await openShop({ readOnly: true });
    await mail.push(1);
    for (const name of ["setPaused", "replay", "resumeRuns", "cancelRun", "signalRun"]) {
      expect(await act(name, { name: "mail", paused: true })).toMatchObject({ code: "READ_ONLY" });
    }
    expect(await read("queue", { name: "mail" })).toMatchObject({ paused: false });
  });
});

describe("mounted", () => {
  test("it needs a token or a hook, and not both", async () => {
    const { bus } = await openShop();
    for (const options of [
      undefined,
      { token: undefined },
      { token: TOKEN, authorize: () => true },
    ]) {
      expect(() => createDashboard(bus, options)).toThrow("either `token` or `authorize`");
    }
  });

  test("it does as the hook says, and admits no one if the hook throws", async () => {
    const { bus, mail } = await openShop();
    await mail.push(1);
    const verdicts = {
      admin: true,
      guest: "read-only",
      sloppy: "yes",
      new: Response.redirect("https://ops.example/login"),
    };
    const dashboard = createDashboard(bus, {
      hosts: ["ops.example"],
      authorize: async ({ headers }) =>
        verdicts[headers.get("user")] ?? Promise.reject(new Error("private")),
    });
    const send = (query, init) =>
      dashboard.fetch(new Request(`https://ops.example/a/b${query}`, init));
    const statuses = async (user) => [
      (await send("?read=queues", { headers: { user } })).status,
      (await send("?act=setPaused", pause({ user, origin: "https://ops.example" }))).status,
    ];
    expect(await statuses("guest")).toEqual([200, 403]);
    expect(await statuses("sloppy")).toEqual([403, 403]);
    expect(await statuses("new")).toEqual([302, 302]);
    const warn = vi.spyOn(process, "emitWarning").mockReturnValue();
    onTestFinished(() => warn.mockRestore());
    expect(await statuses("unknown")).toEqual([500, 500]);
    expect(await (await send("")).text()).not.toContain("private");
    expect(warn).toHaveBeenCalledWith(expect.stringContaining("private"));
    expect(await mail.isPaused()).toBe(false);
    expect(await statuses("admin")).toEqual([200, 200]);
  });

  test("it works behind a body parser, and a proxy that rewrites Host", async () => {
    const { bus, mail } = await openShop();
    await mail.push(1);
    const { node } = createDashboard(bus, { token: TOKEN, hosts: ["ops.example"] });
    const origin = await listen(async (incoming, outgoing) =>
      node(Object.assign(incoming, { body: await json(incoming) }), outgoing),
    );
    const headers = { ...bearer, origin: "https://ops.example" };
    expect(await statusOf(`${origin}/ops?act=setPaused`, pause(headers))).toBe(200);
    expect(await mail.isPaused()).toBe(true);
  });
});

test("a bad request is told what is wrong, and creates nothing", async () => {
  const { bus, url, read, act } = await openShop();
  expect((await read("runs", { saga: "order", status: "lost" })).message).toContain("status");
  expect(await read("constructor")).toMatchObject({ code: "NOT_FOUND" });
  expect(await act("setPaused", { name: "typo", paused: true })).toMatchObject({
    code: "NOT_FOUND",
  });
  expect(await read("objects", { bucket: "typo" })).toMatchObject({ code: "NOT_FOUND" });
  expect(await statusOf(`${url}?download=a&bucket=typo`)).toBe(404);
  expect(await statusOf(`${url}?act=replay`, post("{"))).toBe(400);
  expect(await statusOf(`${url}?act=replay`, post(" ".repeat(3_000_000)))).toBe(413);
  expect(await statusOf(url, { headers: { host: "not a host" } })).toBe(400);
  expect([await listQueues(bus), await listBuckets(bus)]).toEqual([[], []]);
});

test("an object downloads as an attachment, whatever its name and type", async () => {
  const { call, store } = await openShop();
  const name = '../a/"blå"\r\nit\'s.html';
  await store(name, HTML);
  const response = await call({ download: name, bucket: "files" });
  expect(Object.fromEntries(response.headers)).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": "attachment; filename*=UTF-8''%22bl%C3%A5%22%0D%0Ait%27s.html",
    "x-content-type-options": "nosniff",
  });
  expect(await response.text()).toBe(HTML);
});
