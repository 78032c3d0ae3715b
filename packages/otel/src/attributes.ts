/** Names and attributes, by OpenTelemetry's messaging conventions where they have one. */
import type { Incoming, Outgoing, RunContext } from "@longship/bus-core";
import type { Attributes } from "@opentelemetry/api";

/** What a metric can be split by: nothing here differs from one message to the next. */
export function destinationOf(
  about: Pick<Incoming, "name" | "template" | "group"> & { kind: string },
) {
  return {
    "messaging.system": "longship",
    [about.template ? "messaging.destination.template" : "messaging.destination.name"]:
      about.template ?? about.name,
    ...(about.group === undefined ? {} : { "messaging.consumer.group.name": about.group }),
    "longship.kind": about.kind,
  } satisfies Attributes;
}

export function operationOf(type: "send" | "process", { kind }: Incoming | Outgoing) {
  const names: Record<string, string> =
    type === "send" ? { request: kind, reply: kind, run: "start" } : { step: kind, undo: kind };
  return { "messaging.operation.name": names[kind] ?? type, "messaging.operation.type": type };
}

export function identityOf({ name, id, correlationId }: Incoming | Outgoing): Attributes {
  return {
    "messaging.destination.name": name,
    "messaging.message.id": id,
    "messaging.message.conversation_id": correlationId,
  };
}

export function runOf({ saga, id }: Pick<RunContext, "saga" | "id">): Attributes {
  return { "longship.saga.name": saga, "longship.saga.run": id };
}

export function errorOf(error: Error | undefined): Attributes {
  return error ? { "error.type": error.name } : {};
}
