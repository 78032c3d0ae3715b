/**
 * Values as plain JSON that any language reads, with notes beside it that bring back what JSON
 * lacks. A note is a path into the JSON and the type that stands there.
 */
import { types } from "node:util";
import { z } from "zod";
import { FormatError, ValidationError } from "../errors.js";
import { SizeLimit } from "./size-limit.js";

export const MAX_DEPTH = 256;
/** A small value can hold one part many times over, so these count it as it would be written. */
const MAX_VALUES = 10_000_000;
const MAX_TEXT = 256 * 1024 * 1024;
/** A type note takes about as much memory as this many values, and one more for each level. */
const NOTE_WEIGHT = 8;
export const LONE_SURROGATE = /\p{Cs}/u;

const bytesOf = (plain: unknown) =>
  plain instanceof Uint8Array ? Buffer.from(plain) : Buffer.from(z.string().parse(plain), "base64");

const revivers = {
  undefined: () => undefined,
  number: (plain: unknown) => Number(z.string().parse(plain)),
  bigint: (plain: unknown) => BigInt(z.string().parse(plain)),
  Date: (plain: unknown) => new Date(z.string().parse(plain)),
  Buffer: bytesOf,
  Uint8Array: (plain: unknown) => new Uint8Array(bytesOf(plain)),
  Set: (plain: unknown) => new Set(z.array(z.unknown()).parse(plain)),
  Map: (plain: unknown) => new Map(plain as [unknown, unknown][]),
};

type TypeName = keyof typeof revivers;
type Path = (string | number)[];

export const typeNotes = z.array(
  z.tuple([z.array(z.union([z.string(), z.int()])), z.enum(Object.keys(revivers) as TypeName[])]),
);
type TypeNotes = z.output<typeof typeNotes>;

export function stringify(value: unknown, what: string, limit?: SizeLimit) {
  const { plain, notes } = new Flattener(what, limit).run(value);
  return { json: JSON.stringify(plain ?? null), notes };
}

/** For MessagePack, which has dates and bytes of its own, but takes only well-formed text. */
export function flattenBinary(value: unknown, what: string, limit?: SizeLimit) {
  return new Flattener(what, limit, true).run(value);
}

/** Makes a value plain. It copies only what has a note inside, and notes children before parents. */
class Flattener {
  private readonly notes: TypeNotes = [];
  private readonly path: Path = [];
  private readonly parents: object[] = [];
  private values = 0;
  private text = 0;

  constructor(
    private readonly what: string,
    private readonly limit = SizeLimit.NONE,
    private readonly binary = false,
  ) {}

  run(value: unknown): { plain: unknown; notes: TypeNotes } {
    const plain = this.flatten(value);
    this.limit.check(this.values + this.text, this.what);
    return { plain, notes: this.notes };
  }

  /** From then on it only checks and counts, and copies nothing. Each value takes a byte or more. */
  private get tooLarge(): boolean {
    return this.limit.rulesOut(this.values + this.text);
  }

  private flatten(value: unknown): unknown {
    switch (typeof value) {
      case "string":
        if (this.binary && LONE_SURROGATE.test(value)) this.refuse("is not valid Unicode");
        this.count(0, value.length);
        return value;
      case "boolean":
        return value;
      case "number":
        if (Object.is(value, -0)) return this.note("number", "-0");
        return Number.isFinite(value) ? value : this.note("number", String(value));
      case "bigint":
        return this.note("bigint", this.flatten(value.toString()));
      case "undefined":
        return this.note("undefined", undefined);
      case "object": {
        if (value === null) return null;
        if (this.parents.includes(value)) this.refuse("refers back to its own parent");
        if (this.parents.length === MAX_DEPTH) this.refuse(`is nested over ${MAX_DEPTH} deep`);
        this.parents.push(value);
        const plain = this.flattenObject(value);
        this.parents.pop();
        return plain;
      }
      default:
        return this.refuse(`is a ${typeof value}`);
    }
  }

  private flattenObject(value: object): unknown {
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (Array.isArray(value)) return this.flattenList(value);
    // Objects from another realm, as under some test runners, have another Object.prototype.
    if (prototype === null || Object.getPrototypeOf(prototype) === null) {
      return this.flattenFields(value as Record<string, unknown>);
    }
    if (value instanceof Uint8Array) {
      this.count(0, this.binary ? value.length : (value.length * 4) / 3);
      if (this.tooLarge) return value;
      const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
      const plain = this.binary ? value : bytes.toString("base64");
      return this.note(Buffer.isBuffer(value) ? "Buffer" : "Uint8Array", plain);
    }
    const name = (prototype as { constructor?: { name?: string } }).constructor?.name;
    if (name === "Date" && types.isDate(value)) {
      if (Number.isNaN(value.getTime())) this.refuse("is an invalid Date");
      return this.binary ? value : this.note("Date", value.toISOString());
    }
    if (name === "Set" && types.isSet(value)) return this.note("Set", this.flattenList([...value]));
    if (name === "Map" && types.isMap(value)) return this.note("Map", this.flattenList([...value]));
    return this.refuse(`is an instance of ${name || "a class"}`);
  }

  private flattenList(list: unknown[]): unknown[] {
    this.count(list.length, 0);
    let plain = list;
    for (let index = 0; index < list.length; index++) {
      const item = this.flattenChild(index, list[index]);
      if (item === list[index] || this.tooLarge) continue;
      if (plain === list) plain = [...list];
      plain[index] = item;
    }
    return plain;
  }

  private flattenFields(fields: Record<string, unknown>): object {
    let plain = fields;
    for (const key of Object.keys(fields)) {
      if (this.binary && (key === "__proto__" || LONE_SURROGATE.test(key))) {
        this.refuse(`has a field named ${JSON.stringify(key.slice(0, 40))}`);
      }
      this.count(1, key.length);
      const value = fields[key];
      const field = this.flattenChild(key, value);
      if (field === value || this.tooLarge) continue;
      if (plain === fields) plain = { ...fields };
      setOwn(plain, key, field);
    }
    return plain;
  }

  private flattenChild(key: string | number, value: unknown): unknown {
    this.path.push(key);
    const plain = this.flatten(value);
    this.path.pop();
    return plain;
  }

  private note(type: TypeName, plain: unknown): unknown {
    this.count(NOTE_WEIGHT + this.path.length, 0);
    if (!this.tooLarge) this.notes.push([[...this.path], type]);
    return plain;
  }

  private count(values: number, text: number): void {
    if ((this.values += values) <= MAX_VALUES && (this.text += text) <= MAX_TEXT) return;
    throw new ValidationError(
      `Cannot send ${this.what}: data has over ${this.values > MAX_VALUES ? `${MAX_VALUES} values` : "256 MiB of text"}. Send it as bytes, or through a bucket.`,
    );
  }

  private refuse(problem: string): never {
    const field = z.core.toDotPath(["data", ...this.path.slice(0, 20)]);
    throw new ValidationError(
      `Cannot send ${this.what}: ${field} ${problem}, which would not come back as it is. Use plain objects, arrays, text, numbers, booleans, null, bigint, Date, Map, Set or bytes.`,
    );
  }
}

export function parse(json: string, notes?: TypeNotes): unknown {
  try {
    return revive(JSON.parse(json), notes);
  } catch (cause) {
    throw new FormatError("The body is not the JSON that its sender declared.", { cause });
  }
}

export function revive(value: unknown, notes: TypeNotes | undefined): unknown {
  if (!notes) return value;
  const root = { value };
  for (const [path, type] of notes) {
    let parent: unknown = root;
    let key: string | number = "value";
    for (const next of path) {
      parent = getOwn(parent, key);
      key = next;
    }
    const index = typeof key === "number" && Array.isArray(parent) && key < parent.length;
    if (Array.isArray(parent) !== index) throw new TypeError("A type note points at nothing.");
    setOwn(parent as object, key, revivers[type](getOwn(parent, key)));
  }
  return root.value;
}

// Only own fields are read and written, so that a key such as `__proto__` stays plain data.
function getOwn(parent: unknown, key: string | number): unknown {
  return Object.getOwnPropertyDescriptor(parent, key)?.value;
}

function setOwn(parent: object, key: string | number, value: unknown): void {
  Object.defineProperty(parent, key, {
    value,
    enumerable: true,
    writable: true,
    configurable: true,
  });
}
