/** A JSON Schema as the rows of a table. */
import type { JsonSchema } from "./document.js";

export interface Field {
  /** Such as `lines[].sku`. Empty for the payload itself. */
  readonly path: string;
  readonly type: string;
  readonly required: boolean;
  readonly description: string;
  readonly rules: readonly string[];
}

/** The page also has the schema itself, which shows what lies beyond this. */
const MAX_FIELDS = 300;

const RULES = [
  ...["format", "pattern", "default", "deprecated", "minLength", "maxLength", "minItems"],
  ...["maxItems", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"],
];

export function fieldsOf(payload: unknown, follow: (reference: string) => unknown): Field[] {
  const fields: Field[] = [];

  function visit(given: unknown, path: string, required: boolean, above: readonly unknown[]) {
    let schema = asSchema(given);
    const seen = [...above];
    let repeats = false;
    // Draft 7 wraps a reference in `allOf` to give it a description.
    for (let next; !repeats && (next = referenceIn(schema)); seen.push(next)) {
      const { $ref, allOf, ...own } = schema;
      repeats = seen.includes(next);
      schema = repeats ? own : { ...asSchema(follow(next)), ...own };
    }
    if (fields.length >= MAX_FIELDS) return;
    const type = repeats ? "as above" : typeOf(schema);
    const description = typeof schema.description === "string" ? schema.description : "";
    fields.push({ path, type, required, description, rules: rulesOf(schema) });
    for (const [step, child, needed] of childrenOf(schema)) {
      visit(child, (path + step).replace(/^[. ]/, ""), needed, seen);
    }
  }

  visit(payload, "", true, []);
  return fields;
}

function referenceIn(schema: JsonSchema): string | undefined {
  const [only, other] = listOf(schema.allOf);
  const reference = schema.$ref ?? (other === undefined ? asSchema(only).$ref : undefined);
  return typeof reference === "string" ? reference : undefined;
}

function childrenOf(schema: JsonSchema): [step: string, child: unknown, required: boolean][] {
  const { properties, required, items, additionalProperties: rest } = schema;
  const children: ReturnType<typeof childrenOf> = Object.entries(asSchema(properties)).map(
    ([name, child]) => [`.${name}`, child, listOf(required).includes(name)],
  );
  if (Object.keys(asSchema(rest)).length > 0) children.push([".*", rest, true]);
  if (!Array.isArray(items) && items) children.push(["[]", items, true]);
  listOf(items).forEach((item, at) => children.push([`[${at}]`, item, true]));
  const choices = choicesOf(schema);
  if (!choices.every(isPlain)) {
    choices.forEach((choice, at) => children.push([` (${at + 1})`, choice, true]));
  }
  return children;
}

function typeOf(schema: JsonSchema): string {
  const values = "const" in schema ? [schema.const] : listOf(schema.enum);
  if (values.length > 0) return values.map((value) => JSON.stringify(value)).join(" | ");
  const choices = choicesOf(schema);
  if (choices.length === 0) return [schema.type ?? "any"].flat().map(String).join(" | ");
  if (schema.allOf) return `all of ${choices.length}`;
  return choices.every(isPlain) ? choices.map(typeOf).join(" | ") : `one of ${choices.length}`;
}

/** zod bounds every integer by the safe range, which tells a reader nothing. */
function rulesOf(schema: JsonSchema): string[] {
  const implied = (rule: string) =>
    Math.abs(Number(schema[rule])) === Number.MAX_SAFE_INTEGER ||
    (rule === "pattern" && "format" in schema);
  return RULES.filter((rule) => rule in schema && !implied(rule)).map(
    (rule) => `${rule}: ${JSON.stringify(schema[rule])}`,
  );
}

function choicesOf({ anyOf, oneOf, allOf }: JsonSchema): JsonSchema[] {
  return listOf(allOf ?? anyOf ?? oneOf).map(asSchema);
}

function isPlain(schema: JsonSchema): boolean {
  return Object.keys(schema).every((key) => ["type", "const", "enum"].includes(key));
}

function asSchema(value: unknown): JsonSchema {
  return typeof value === "object" && value !== null ? (value as JsonSchema) : {};
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
