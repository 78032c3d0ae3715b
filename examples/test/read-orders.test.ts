import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { readOrders } from "../orders/read-orders.js";

const folder = await mkdtemp(join(tmpdir(), "longship-orders-"));
afterAll(() => rm(folder, { recursive: true }));

let files = 0;
async function read(contents) {
  const path = join(folder, `${files++}.jsonl`);
  await writeFile(path, contents);
  return readOrders(path);
}

const order = (id, city = "Tromsø") => ({
  id,
  card: "4242",
  city,
  country: "NO",
  items: [{ sku: "oar", quantity: 2, cents: 4900 }],
});
const orders = [order("A"), order("B", 'a "quoted" } city ] \\'), order("C", "⛵ 🛶")];
const [a, b, c] = orders.map((value) => JSON.stringify(value));
const lines = `${a}\n${b}\n${c}\n`;
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    "plain lines": lines,
    "a byte-order mark": `\uFEFF${lines}`,
    "files with marks, joined": `\uFEFF${a}\n\uFEFF${b}\n${c}`,
    "UTF-16": utf16(`\uFEFF${lines}`),
    "big-endian UTF-16": utf16(`\uFEFF${lines}`).swap16(),
    "UTF-16 without a mark": utf16(lines),
    "CRLF and blank lines": `\r\n${a}\r\n  \r\n${b}\r\n${c}\r\n\r\n`,
    "no final newline": lines.trim(),
    "an array on one line": JSON.stringify(orders),
    "an indented array": JSON.stringify(orders, null, 2),
    "indented objects": orders.map((value) => JSON.stringify(value, null, 2)).join("\n"),
  }),
)("reads %s", async (_, contents) => {
  expect(await read(contents)).toEqual(orders);
});

test("reads characters that lie across the chunks of a long file", async () => {
  const many = Array.from({ length: 2000 }, (_, index) => order(`${index}`, "🛶".repeat(50)));
  const text = many.map((value) => JSON.stringify(value)).join("\r\n");
  expect(await read(text)).toEqual(many);
  expect(await read(utf16(text))).toEqual(many);
});

const zero = { ...order("Z"), items: [{ sku: "oar", quantity: 0, cents: 1 }] };

test.each([
  ["a bad field", `${a}\r\n\r\n${JSON.stringify(zero)}`, "line 3: items[0].quantity"],
  ["a bad order in an array", JSON.stringify([orders[0], zero], null, 2), "line 15: items[0]"],
  ["a repeated id", `${a}\n${b}\n${a}`, "line 3: id: line 1 has the same one"],
  ["bad JSON", `${a}\n{id: 7}\n${c}`, "line 2: bad JSON"],
  ["a cut line", `${a}\n${c.slice(0, -1)}\n${b}`, "line 2: the object that starts here"],
  ["an open string", `${a}\n{"id":"B}\n${c}`, "line 2: a quotation mark is missing"],
  ["a cut array", `\n[${a},\n${b}`, "line 2: the array that starts here"],
  ["a line of CSV", "id,card\nA,4242", "line 1: bad JSON"],
  ["a value that is no order", `${a}\n7`, "line 2: Invalid input: expected object"],
  ["a legacy code page", Buffer.from(`\n${a}`, "latin1"), "line 2: this is neither UTF-8"],
  ["an empty file", "", "holds no orders"],
])("names %s", async (_, contents, message) => {
  await expect(read(contents)).rejects.toThrow(message);
});

test("names several bad lines at once", async () => {
  await expect(read(`{}\n${a}\n{}`)).rejects.toThrow(/line 1: .*\n.*line 3: /);
});

test("names a file that is not there", async () => {
  await expect(readOrders(join(folder, "none.jsonl"))).rejects.toThrow(/Cannot read .*none\.jsonl/);
});
