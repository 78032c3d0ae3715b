/**
 * The names of buckets, and the keys in one. docs/object-format.md has the whole format.
 *
 *   M.<name>         an object's description: its metadata, and the nuid of its chunks
 *   C.<nuid>         its chunks, one entry each
 *   C.<nuid>.<kind>  a marker: an empty entry for an upload or rename in progress, or a clock probe
 *
 * A nuid is NATS's word for the unique id of one upload. Each put has a new one.
 */
import { createHash, randomBytes } from "node:crypto";
import { ValidationError } from "@longship/bus-core";
import { checkText, quote, toToken } from "@longship/bus-core/internal";

export const CHUNKS = "C.";
export const DESCRIPTIONS = "M.";

const MAX_KEY = 2048;
const BARE_NAME = /^[\w-]{1,226}$/;

/** A bucket's `name` for its user, and its `id` on the broker. A `bare` one has no namespace. */
export interface Address {
  readonly name: string;
  readonly bare: boolean;
  readonly id: string;
}

export function addressOf(namespace: string, name: string, bare: boolean): Address {
  checkText(name, "A bucket's name");
  if (bare && !isBucketId(name)) {
    throw new ValidationError(
      `A bare bucket name is up to 226 of the characters A-Z a-z 0-9 _ -; got ${quote(name)}.`,
    );
  }
  return { name, bare, id: bare ? name : bucketPrefix(namespace) + toToken(name) };
}

/**
 * The inverse of `addressOf`. An id does not always spell its name out, so the caller may pass a
 * stored `name`, which is used only if it maps to this id.
 */
export function addressFromId(namespace: string, id: string, name?: string): Address {
  const prefix = bucketPrefix(namespace);
  const candidate = name ?? id.slice(prefix.length);
  const ours = candidate !== "" && prefix + toToken(candidate) === id;
  return ours ? { name: candidate, bare: false, id } : { name: id, bare: true, id };
}

export function bucketPrefix(namespace: string): string {
  return `${toToken(namespace)}__`;
}

export function isBucketId(id: string): boolean {
  return BARE_NAME.test(id);
}

/** The key that Longship gives to an object's description. */
export function descriptionKey(name: string): string {
  const bytes = toUtf8(name);
  const key = DESCRIPTIONS + paddedBase64url(bytes);
  if (key.length <= MAX_KEY) return key;
  return `${DESCRIPTIONS}sha256.${createHash("sha256").update(bytes).digest("hex")}`;
}

/** The official JavaScript clients encode a name as Latin-1, so accents give it a second key. */
export function latin1Key(name: string): string | undefined {
  if (!/[\u0080-\u00ff]/.test(name) || /[\u0100-\uffff]/.test(name)) return undefined;
  return DESCRIPTIONS + paddedBase64url(Buffer.from(name, "latin1"));
}

export function paddedBase64url(bytes: Buffer): string {
  return bytes.toString("base64").replaceAll("+", "-").replaceAll("/", "_");
}

/** Unlike `Buffer.from`, this keeps lone surrogates distinct, as WTF-8 does. */
function toUtf8(name: string): Buffer {
  const parts = name.split(/(\p{Surrogate})/u).map((part, index) => {
    if (index % 2 === 0) return Buffer.from(part);
    const unit = part.charCodeAt(0);
    return Buffer.of(0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
  });
  return Buffer.concat(parts);
}

export function chunkKey(nuid: string): string {
  return CHUNKS + nuid;
}

/** The key prefix of an upload's markers. */
export function markersOf(nuid: string): string {
  return `${CHUNKS}${nuid}.`;
}

export function nuidOfKey(key: string): string {
  return key.split(".", 2)[1] ?? "";
}

export function randomId(): string {
  return randomBytes(16).toString("hex");
}

/** A nuid includes its upload's lease duration, so that `collect` learns it with no extra write. */
export function newNuid(lease: number): string {
  return `LS1-${lease}-${randomId()}`;
}

/** Undefined for the chunks of another client. */
export function leaseOfNuid(nuid: string): number | undefined {
  const lease = /^LS1-(\d+)-/.exec(nuid)?.[1];
  return lease === undefined ? undefined : Number(lease);
}
