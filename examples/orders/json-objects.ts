/** Streams the objects of a JSON Lines file or a JSON array, however an editor has saved it. */
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { TextDecoder } from "node:util";

export class BadLine extends Error {
  constructor(line: number, problem: string) {
    super(`line ${line}: ${problem}`);
  }
}

/** Each object comes with the line that it starts on. Throws BadLine where the JSON breaks. */
export async function* jsonObjects(path: string): AsyncIterable<{ line: number; value: unknown }> {
  const input = Readable.from(decode(createReadStream(path)));
  let line = 0;
  let arrayLine: number | undefined;
  let open: { line: number; depth: number; json: string } | undefined;
  try {
    for await (const text of createInterface({ input, crlfDelay: Infinity })) {
      line++;
      if (/[\uFFFD\0]/.test(text)) {
        throw new BadLine(line, "this is neither UTF-8 nor UTF-16. Save the file as UTF-8.");
      }
      // A string is one token, so that the brackets inside it do not count.
      for (const [token] of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[^]/g)) {
        if (!open) {
          if (token === "{") open = { line, depth: 0, json: "" };
          else if (token === "[" && arrayLine === undefined) arrayLine = line;
          else if (token === "]" && arrayLine !== undefined) arrayLine = undefined;
          else if (!/^[\s,]$/.test(token)) throw new BadLine(line, "expected a JSON object.");
        }
        if (!open) continue;
        open.json += token;
        if (token === '"') throw new BadLine(line, "a quotation mark is missing.");
        if (token === "{") open.depth++;
        if (token !== "}" || --open.depth > 0) continue;
        yield { line: open.line, value: parse(open.json, open.line) };
        open = undefined;
      }
      if (open) open.json += "\n";
    }
  } finally {
    input.destroy();
  }
  if (open) throw new BadLine(open.line, "the object that starts here has no closing brace.");
  if (arrayLine !== undefined) {
    throw new BadLine(arrayLine, "the array that starts here has no closing bracket.");
  }
}

function parse(json: string, line: number): unknown {
  try {
    return JSON.parse(json);
  } catch (error) {
    throw new BadLine(line, `bad JSON. ${(error as Error).message}`);
  }
}

async function* decode(chunks: AsyncIterable<Buffer>): AsyncIterable<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of chunks) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    yield decoder.decode(chunk, { stream: true });
  }
  if (decoder) yield decoder.decode();
}

/** JSON opens with an ASCII character, so UTF-16 shows by a zero byte even without its mark. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}
