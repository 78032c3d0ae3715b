/** Values and errors as text of a bounded length. What JSON can hold comes out as JSON. */
import type { ErrorView, Printed } from "../protocol.js";

const BYTES_SHOWN = 256;
/** Marks that show as nothing, or that turn the text around them. */
const UNSEEN = /[\u007f-\u009f\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g;

export function print(value: unknown, room = 50_000): Printed {
  let text = "";
  let cut = false;

  function list<Item>(
    ends: [string, string],
    items: Iterable<Item>,
    indent: string,
    each: (item: Item) => void,
  ) {
    let separator = "";
    text += ends[0];
    for (const item of items) {
      text += `${separator}\n${indent}  `;
      separator = ",";
      if (text.length >= room) {
        cut = true;
        text += "…";
        break;
      }
      each(item);
    }
    text += `${separator && `\n${indent}`}${ends[1]}`;
  }

  function write(value: unknown, indent: string): void {
    const item = (inner: unknown) => write(inner, `${indent}  `);
    const pair = (between: string) => (entry: [unknown, unknown]) => {
      item(entry[0]);
      text += between;
      item(entry[1]);
    };
    if (typeof value === "string") {
      // One long text leaves room for the fields after it.
      const shown = value.slice(0, Math.max((room - text.length) / (indent ? 2 : 1), 100));
      cut ||= shown.length < value.length;
      text += quote(shown) + (shown.length < value.length ? `… (${value.length} characters)` : "");
    } else if (typeof value === "bigint") text += `${value}n`;
    else if (typeof value !== "object" || value === null)
      text += Object.is(value, -0) ? "-0" : String(value);
    else if (value instanceof Date) text += `Date("${value.toISOString()}")`;
    else if (value instanceof Uint8Array) {
      cut ||= value.length > BYTES_SHOWN;
      text += printBytes(value);
    } else if (Array.isArray(value)) list(["[", "]"], value, indent, item);
    else if (value instanceof Set) list(["Set [", "]"], value, indent, item);
    else if (value instanceof Map) list(["Map {", "}"], value, indent, pair(" => "));
    else list(["{", "}"], Object.entries(value), indent, pair(": "));
  }

  write(value, "");
  return { text, cut };
}

function quote(text: string): string {
  const escape = (mark: string) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(UNSEEN, escape);
}

/** As text if they are plain ASCII, which a body that cannot be decoded often is. */
function printBytes(bytes: Uint8Array): string {
  const start = Buffer.from(bytes.subarray(0, BYTES_SHOWN));
  const text = start.toString("latin1");
  const shown = /^[\t\n\r -~]*$/.test(text)
    ? quote(text)
    : `<${start.toString("hex").replace(/..(?!$)/g, "$& ")}>`;
  return `Bytes(${bytes.length}) ${shown}${bytes.length > BYTES_SHOWN ? "…" : ""}`;
}

export function printError(error: Error): ErrorView {
  const parts = [];
  for (let at: unknown = error; at instanceof Error && parts.length < 8; at = at.cause) {
    const fields = Object.entries(at)
      .filter(([name]) => !["name", "message", "stack", "cause"].includes(name))
      .map(([name, value]) => `\n    ${name}: ${print(value, 1000).text}`);
    parts.push((at.stack ?? String(at)) + fields.join(""));
  }
  return { name: error.name, message: error.message, stack: parts.join("\nCaused by ") };
}
