/** Schemas as JSON Schema draft 7, which AsyncAPI's own format extends. They describe what is sent. */
import type { Schema } from "@longship/bus-core";
import { toError } from "@longship/bus-core/internal";
import type { StandardJSONSchemaV1 } from "@standard-schema/spec";
import { z } from "zod";
import type { JsonSchema } from "./document.js";

export type Converter = (schema: Schema) => object | undefined;

/** One schema that cannot be described says so, and leaves the rest of the document whole. */
export function toJsonSchema(schema: Schema, home: string, convert?: Converter): JsonSchema {
  try {
    const described = convert?.(schema) ?? describe(schema);
    const { $schema, $id, ...plain } = JSON.parse(JSON.stringify(described), (key, value) =>
      key === "$ref" && typeof value === "string" && value.startsWith("#")
        ? home + value.slice(1)
        : (value as unknown),
    ) as JsonSchema;
    return plain;
  } catch (error) {
    const { vendor } = schema["~standard"];
    return { description: `This ${vendor} schema cannot be shown: ${toError(error).message}` };
  }
}

function describe(schema: Schema): object {
  if ("_zod" in schema) return describeZod(schema as z.core.$ZodType);
  const { jsonSchema } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props>;
  if (jsonSchema) return jsonSchema.input({ target: "draft-07" });
  throw new Error("it gives no JSON Schema. Convert it with the `jsonSchema` option.");
}

/** What JSON lacks is described in the form that the JSON codec gives it. */
const SENT_AS: Partial<Record<string, JsonSchema>> = {
  date: { type: "string", format: "date-time" },
  bigint: { type: "string", pattern: "^-?\\d+$" },
  set: { type: "array", uniqueItems: true },
  map: { type: "array", items: { type: "array", minItems: 2, maxItems: 2 } },
};

function describeZod(schema: z.core.$ZodType): object {
  return z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override: ({ zodSchema, jsonSchema }) => {
      Object.assign(jsonSchema, SENT_AS[zodSchema._zod.def.type]);
    },
  });
}
