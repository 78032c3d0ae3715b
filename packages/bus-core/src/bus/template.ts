/** Subjects with named parts. A part's value is escaped, so that any text stays one token. */
import { ValidationError } from "../errors.js";
import { quote } from "../names.js";
import { checkSubject } from "./subject.js";

interface Template {
  readonly name: string;
  readonly parts: readonly string[];
}

type Values = Readonly<Record<string, string | undefined>>;

const PART = /(?<=^|\.)\{([A-Za-z_]\w*)\}(?=\.|$)/g;
const NO_VALUES = Object.freeze({});

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller's types read the same text
export function parseTemplate<Part extends string>(name: unknown) {
  checkSubject(name);
  const parts = [...name.matchAll(PART)].map(([, part]) => part as Part);
  const pattern = name.replace(PART, "*");
  if (/[{}]/.test(pattern) || new Set(parts).size < parts.length) {
    throw new ValidationError(
      `${quote(name)} is not a valid subject. A named part is a whole token such as {region}, and each has a name of its own.`,
    );
  }
  return { pattern, parts };
}

/** The subject for these values. `otherwise` stands in for a missing one, which is else refused. */
export function fill({ name, parts }: Template, values: Values | undefined, otherwise?: string) {
  const stray = values && Object.keys(values).find((key) => !parts.includes(key));
  if (stray !== undefined) {
    throw new ValidationError(`params: ${quote(name)} has no part named ${quote(stray)}.`);
  }
  if (parts.length === 0) return name;
  return name.replace(PART, (_, part: string) => {
    const value = values && Object.hasOwn(values, part) ? values[part] : undefined;
    const token = value === undefined ? otherwise : escape(value);
    if (token !== undefined) return token;
    throw new ValidationError(`params.${part}: ${quote(name)} needs a value for it.`);
  });
}

/** The values in a subject that fits the template. */
export function valuesOf({ name, parts }: Template, subject: string): Record<string, string> {
  if (parts.length === 0) return NO_VALUES;
  const places = name.split(".");
  const tokens = subject.split(".");
  const valueOf = (part: string) => unescape(tokens[places.indexOf(`{${part}}`)] ?? "");
  return Object.fromEntries(parts.map((part) => [part, valueOf(part)]));
}

/** As in a URL, but only what a token cannot hold or start with. A lone surrogate is `%uXXXX`. */
function escape(value: string): string {
  return value.replace(/[\s\p{Cc}\p{Cs}.*>%]|^\$|^_(?=INBOX$)/gu, (char) => {
    const hex = (code: number) => code.toString(16).toUpperCase().padStart(2, "0");
    if (/\p{Cs}/u.test(char)) return `%u${hex(char.charCodeAt(0))}`;
    return [...Buffer.from(char)].map((byte) => `%${hex(byte)}`).join("");
  });
}

/** Another client's token that only looks escaped stays as it is. */
function unescape(token: string): string {
  return token.replace(/%u(D[89A-F][\dA-F]{2})|(?:%[\dA-F]{2})+/gi, (run, unit?: string) => {
    try {
      return unit ? String.fromCharCode(parseInt(unit, 16)) : decodeURIComponent(run);
    } catch {
      return run;
    }
  });
}
