/** Streams the values of JSON Lines or of a JSON array, however an editor has saved them. */
import { UsageError } from "../exit.js";
import { decode, Undecodable } from "./decode.js";
import { parseExactly } from "./exact-json.js";

export interface JsonValue {
  /** Where it starts, counting from 1. */
  readonly line: number;
  readonly value: unknown;
}

export class BadLine extends UsageError {
  constructor(line: number, problem: string) {
    super(`line ${line}: ${problem}`);
  }
}

const UNDECODABLE = "this is neither UTF-8 nor UTF-16. Save the file as UTF-8.";
const LONGEST_VALUE = 256 * 1024 * 1024;
/** With the byte-order marks of files that were joined, and the end mark of DOS. */
// eslint-disable-next-line no-control-regex
const BLANK = /[\s\x1a]/;
const BRACKETED = { "{": ["object", "brace"], "[": ["array", "bracket"] } as const;

/**
 * Gives the values of each chunk together, and throws BadLine after the last good one. Input that
 * starts with `[` is an array of values, unless `lines` says that it is a first value.
 */
export async function* jsonValues(
  chunks: AsyncIterable<Uint8Array>,
  { lines = false }: { lines?: boolean | undefined } = {},
): AsyncGenerator<JsonValue[]> {
  const scanner = new Scanner(lines);
  let problem: Error | undefined;
  try {
    for await (const text of decode(chunks)) {
      scanner.scan(text);
      if (scanner.found.length > 0) yield scanner.found.splice(0);
    }
    scanner.end();
  } catch (error) {
    problem =
      error instanceof Undecodable ? new BadLine(scanner.line, UNDECODABLE) : (error as Error);
  }
  if (scanner.found.length > 0) yield scanner.found;
  if (problem) throw problem;
}

/** Finds where each value starts and ends, and leaves what is in between to `JSON.parse`. */
class Scanner {
  readonly found: JsonValue[] = [];
  line = 1;
  private previous = "";
  private layout: "unknown" | "lines" | "array" | "closed";
  private arrayLine = 0;
  /** The last character of a value that no comma or new line has followed yet. */
  private unseparated: string | undefined;

  /** The value that is being read, with as much of its text as earlier chunks had. */
  private open: { line: number; first: string; json: string } | undefined;
  private depth = 0;
  private inString = false;
  private escaped = false;

  constructor(lines: boolean) {
    this.layout = lines ? "lines" : "unknown";
  }

  scan(text: string): void {
    let start = 0;
    for (let at = 0; at < text.length; at++) {
      const char = text.charAt(at);
      if (char === "\0") throw new BadLine(this.line, UNDECODABLE);
      const bare = this.open && this.depth === 0 && !this.inString;
      if (bare && (char === "," || char === "]" || BLANK.test(char)))
        this.close(text.slice(start, at));
      if (!this.open && this.opens(char)) {
        this.open = { line: this.line, first: char, json: "" };
        start = at;
      }
      if (this.open && this.closes(char)) this.close(text.slice(start, at + 1));
      if (char === "\r" || (char === "\n" && this.previous !== "\r")) this.nextLine();
      this.previous = char;
    }
    if (!this.open) return;
    this.open.json += text.slice(start);
    if (this.open.json.length > LONGEST_VALUE) {
      throw new BadLine(this.open.line, "the value that starts here does not end within 256 MiB.");
    }
  }

  end(): void {
    this.scan("\n");
    const { first = "[", line = this.arrayLine } = this.open ?? {};
    if (!this.open && this.layout !== "array") return;
    const [kind, bracket] = BRACKETED[first === "{" ? "{" : "["];
    throw new BadLine(line, `the ${kind} that starts here has no closing ${bracket}.`);
  }

  /** Takes a character between values, and says whether it starts one. */
  private opens(char: string): boolean {
    if (BLANK.test(char)) return false;
    if (this.layout === "closed") {
      throw new BadLine(
        this.line,
        "more follows the array. If each line is a value, pass --lines.",
      );
    }
    if (this.layout === "unknown" && char === "[") {
      this.layout = "array";
      this.arrayLine = this.line;
    } else if (this.layout === "array" && char === "]") this.layout = "closed";
    else if (char === "," && this.unseparated !== undefined) {
      // On a line, a comma may only trail: `1,5` is a decimal or a row of CSV, not two values.
      if (this.layout === "array") this.unseparated = undefined;
    } else {
      if (this.layout === "unknown") this.layout = "lines";
      const joined = this.layout === "lines" && this.unseparated === "}" && char === "{";
      if (this.unseparated === undefined || joined) return true;
      const expected = this.layout === "array" ? "a comma between values" : "one value on a line";
      throw new BadLine(this.line, `expected ${expected}.`);
    }
    return false;
  }

  /** Takes a character of a value, and says whether it is the last of a string, object or array. */
  private closes(char: string): boolean {
    if (this.inString) {
      if (char === "\n" || char === "\r")
        throw new BadLine(this.line, "a quotation mark is missing.");
      this.inString = this.escaped || char !== '"';
      this.escaped = !this.escaped && char === "\\";
      return !this.inString && this.depth === 0;
    }
    if (char === '"') this.inString = true;
    else if (char === "{" || char === "[") this.depth++;
    else if (char === "}" || char === "]") return --this.depth <= 0;
    return false;
  }

  private close(rest: string): void {
    const { line = 0, json = "" } = this.open ?? {};
    try {
      this.found.push({ line, value: parseExactly(json + rest) });
    } catch (error) {
      const extent =
        this.line > line ? ` This is in the value from here to line ${this.line}.` : "";
      throw new BadLine(line, (error as Error).message + extent);
    }
    this.open = undefined;
    this.unseparated = rest.slice(-1);
  }

  private nextLine(): void {
    this.line++;
    if (this.layout === "lines") this.unseparated = undefined;
  }
}
