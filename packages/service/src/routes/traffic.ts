/** What a route receives or sends, in one shape for every kind of definition. */
import type {
  Codec,
  EventDefinition,
  MessageDefinition,
  Schema,
  TaskDefinition,
} from "@longship/bus-core";
import { toContract, toDefinition } from "@longship/bus-core/internal";
import { z } from "zod";
import { madeBy } from "../options.js";

export interface SagaContract extends Pick<TaskDefinition, "name" | "input"> {
  readonly kind: "saga";
}

type Contract = MessageDefinition | TaskDefinition | EventDefinition | SagaContract;

/** A definition, in which an event stands for its topic, or one type among a topic's events. */
export type Sending =
  Contract | { readonly topic: string | EventDefinition; readonly type: EventDefinition };

export interface Body {
  readonly schema: Schema | undefined;
  readonly codec: Codec | undefined;
}

export interface Traffic extends Body {
  readonly via: "subject" | "queue" | "topic" | "saga";
  readonly address: string;
  readonly parts: readonly string[];
  /** The address again, except for a type among a topic's events. */
  readonly type: string;
  readonly description: string | undefined;
  readonly reply?: Body | undefined;
}

const event = madeBy<EventDefinition>("defineEvent", "event");

export const sendsOption = z
  .array(
    z
      .union(
        [
          madeBy<Contract>("a define… function", "message", "task", "event", "saga"),
          z.strictObject({ topic: z.union([z.string().min(1), event]), type: event }),
        ],
        "expected a definition, or { topic, type }",
      )
      .transform(trafficOf),
  )
  .default([]);

export function trafficOf(given: Sending): Traffic {
  if ("topic" in given) {
    const topic = trafficOf(toDefinition("event", given.topic));
    const { type, description, schema = topic.schema, codec = topic.codec } = trafficOf(given.type);
    return { ...topic, type, description, schema, codec };
  }
  const named = { address: given.name, type: given.name, parts: [] };
  if (given.kind === "saga") {
    return { ...named, via: "saga", schema: given.input, codec: undefined, description: undefined };
  }
  const { codec, description } = given;
  if (given.kind === "event") {
    return { ...named, via: "topic", schema: given.schema, codec, description };
  }
  const reply = { schema: given.output, codec: given.outputCodec ?? codec };
  const asked = { ...named, schema: given.input, codec, description };
  return given.kind === "task"
    ? { ...asked, via: "queue", reply: given.output && reply }
    : { ...asked, via: "subject", parts: given.parts, reply: given.replies ? reply : undefined };
}

/** In `forward`, text is a subject. The bus refuses a bad list when the route starts. */
export function forwarded({ forward }: Record<string, unknown>): Traffic[] {
  if (!Array.isArray(forward)) return [];
  const targets = forward.map((to: unknown) => (typeof to === "string" ? toContract(to) : to));
  return sendsOption.safeParse(targets).data ?? [];
}
