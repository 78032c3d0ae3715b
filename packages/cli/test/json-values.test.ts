import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonValues } from "../src/json-file.js";

const ENCODINGS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
};

async function read(contents, { chunk = 65_536, lines = false } = {}) {
  const bytes = Buffer.from(contents);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunk) chunks.push(bytes.subarray(at, at + chunk));
  const found = [];
  for await (const values of jsonValues(Readable.from(chunks), { lines })) found.push(...values);
  return found;
}

test("gives back any values, in any encoding and layout, however the chunks fall", async () => {
  const saved = fc.record({
    values: fc.array(fc.jsonValue({ maxDepth: 2, stringUnit: "binary" }), { maxLength: 5 }),
    encode: fc.constantFrom(...Object.values(ENCODINGS)),
    mark: fc.constantFrom("", "\uFEFF"),
    newline: fc.constantFrom("\n", "\r\n", "\r", "\n \n"),
    indent: fc.constantFrom(0, 2),
    lines: fc.boolean(),
    chunk: fc.integer({ min: 1, max: 40 }),
  });
  const property = fc.asyncProperty(
    saved,
    async ({ values, encode, mark, newline, indent, lines, chunk }) => {
      const text = (lines ? values : [values])
        .map((it) => JSON.stringify(it, null, indent))
        .join("\n");
      const found = await read(encode(mark + text.replaceAll("\n", newline)), { chunk, lines });
      expect(JSON.stringify(found.map(({ value }) => value))).toBe(JSON.stringify(values));
    },
  );
  await fc.assert(property, { seed: 11, numRuns: 300 });
});

test.each([
  ["a replacement character that the file really holds", '"\uFFFD"', ["\uFFFD"]],
  ["files that were joined without a newline", '{"a":1}\uFEFF{"a":2}', [{ a: 1 }, { a: 2 }]],
  ["commas at the ends of lines", "1,\n2,\n", [1, 2]],
  ["the end mark of DOS", "1\r\n\u001a", [1]],
  [
    "long numbers that stay exact",
    '[9007199254740992, 0.12345678901234567890, "12345678901234567890"]',
    [2 ** 53, 0.12345678901234568, "12345678901234567890"],
  ],
])("reads %s", async (_, text, values) => {
  expect((await read(text)).map(({ value }) => value)).toEqual(values);
});

test.each([
  ["a decimal comma", "1\n2,5", "line 2: expected one value on a line"],
  ["a missing comma", "[1,\n2\n3]", "line 3: expected a comma"],
  [
    "lines that are arrays",
    "[1]\n[2]",
    "line 2: more follows the array. If each line is a value, pass --lines",
  ],
  ["a 64-bit id", '1\n{"id":9007199254740993}', "line 2: the number 9007199254740993 is too large"],
  ["a number past every limit", "1e999", "line 1: the number 1e999"],
  ["a value of several lines", '[{\n"a": NaN\n}]', /line 1: bad JSON.* to line 3/],
  ["a stray bracket", "1\r\n\r\n}", "line 3: bad JSON"],
  ["a cut character at the end", Buffer.from('1\n"ø').subarray(0, -1), "line 2: this is neither"],
  [
    "UTF-16 appended to UTF-8",
    Buffer.concat([Buffer.from("1\n"), Buffer.from("2\n", "utf16le")]),
    "line 2: this is neither",
  ],
])("names %s", async (_, contents, message) => {
  await expect(read(contents)).rejects.toThrow(message);
});

test.each(Object.entries(ENCODINGS))(
  "names the line of a bad character in %s, in chunks of any size",
  async (name, encode) => {
    const bad = name === "UTF-8" ? Buffer.of(0xc3) : encode("\ud800");
    const contents = Buffer.concat([encode('1\r\n"\u0a0a"\n"'), bad, encode('"\n4\n')]);
    for (let chunk = 1; chunk <= contents.length; chunk++) {
      await expect(read(contents, { chunk })).rejects.toThrow("line 3: this is neither");
    }
  },
);
