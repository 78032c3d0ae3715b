import type { Schema } from "@longship/bus-core";
import { callback, text } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { checkDefinition, type ServiceDefinition } from "../definition.js";
import type { Endpoint } from "../routes/route.js";
import type { Body, Traffic } from "../routes/traffic.js";
import type {
  AsyncApiDocument,
  AsyncApiServer,
  Channel,
  ChannelMessage,
  JsonSchema,
  Operation,
  Reference,
} from "./document.js";
import { type Converter, toJsonSchema } from "./json-schema.js";
import { Section } from "./section.js";

/** For `asyncApi`. */
export interface AsyncApiOptions {
  /** The brokers, by a name of letters, digits, `_` and `-`. Default: none. */
  servers?: Record<string, AsyncApiServer> | undefined;
  /** Gives JSON Schema draft 7 for a schema. `undefined`, the default, leaves that to its library. */
  jsonSchema?: Converter | undefined;
}

export const asyncApiOptions = z.strictObject({
  servers: z
    .record(
      z.string().regex(/^[\w-]+$/),
      z.strictObject({ host: text, protocol: text, description: z.string().optional() }),
    )
    .optional(),
  jsonSchema: callback<Converter>().optional(),
});

/** The AsyncAPI 3.0 document of a service, as plain data. It needs no broker, and runs no handler. */
export function asyncApi(service: ServiceDefinition, options?: AsyncApiOptions): AsyncApiDocument {
  checkDefinition(service);
  const { servers, jsonSchema } = parseOptions(asyncApiOptions, options, "asyncApi");
  const { name: title, version, description, endpoints, busOptions } = service;
  const writer = new Writer(jsonSchema);
  for (const endpoint of endpoints) writer.addOperations("receive", endpoint.receives, endpoint);
  writer.addOperations("send", [...endpoints.flatMap(({ sends }) => sends), ...service.sends]);
  const document = {
    asyncapi: "3.0.0",
    info: { title, version, description },
    servers,
    defaultContentType: busOptions.codec?.contentType ?? "application/json",
    channels: writer.channels.entries,
    operations: writer.operations.entries,
    components: { schemas: writer.schemas.entries },
  };
  // This drops every field that is `undefined`, which YAML and validators would see.
  return JSON.parse(JSON.stringify(document)) as AsyncApiDocument;
}

const CORRELATION = { location: "$message.header#/Longship-Correlation-Id" };

class Writer {
  readonly channels = new Section<Channel>("#/channels");
  readonly operations = new Section<Operation>("#/operations");
  readonly schemas = new Section<JsonSchema>("#/components/schemas");
  private readonly messages = new Map<string, Section<ChannelMessage>>();

  constructor(private readonly convert: Converter | undefined) {}

  /** One operation for each channel. */
  addOperations(action: Operation["action"], all: readonly Traffic[], endpoint?: Endpoint): void {
    const byChannel = new Map<string, Operation>();
    for (const traffic of all) {
      const channel = this.channel(traffic);
      let operation = byChannel.get(channel.$ref);
      if (!operation) {
        const about = { description: endpoint?.description, "x-longship-group": endpoint?.group };
        const added = (operation = { action, channel, ...about, messages: [] });
        byChannel.set(channel.$ref, added);
        this.operations.add(`${action}.${traffic.address}`, [added], () => added);
      }
      const { via, type, description, reply } = traffic;
      const correlationId = via === "subject" ? CORRELATION : undefined;
      include(
        operation,
        this.message(channel, traffic, { name: type, description, correlationId }),
      );
      if (!reply) continue;
      const answers = (operation.reply ??= { channel: this.replyChannel(traffic), messages: [] });
      include(
        answers,
        this.message(answers.channel, reply, { name: `${type}.reply`, correlationId }),
      );
    }
  }

  private channel({ via, address, parts }: Traffic): Reference {
    const literal = parts.length > 0 ? address.replace(/\{\w+\}/g, "") : address;
    const plain = !/[{}?#]/.test(literal);
    const parameters = Object.fromEntries(parts.map((part) => [part, {}]));
    return this.channels.add(address, [via, address, parts.length], (path) => ({
      address: plain ? address : null,
      title: address,
      parameters: plain && parts.length > 0 ? parameters : undefined,
      messages: this.messagesOf(path).entries,
      "x-longship-kind": via,
    }));
  }

  private replyChannel({ via, address }: Traffic): Reference {
    return this.channels.add(`${address}.reply`, ["reply", via, address], (path) => ({
      address: null,
      title: `Replies to ${address}`,
      messages: this.messagesOf(path).entries,
      "x-longship-kind": "reply",
    }));
  }

  private message(channel: Reference, { schema, codec }: Body, about: ChannelMessage): Reference {
    const contentType = codec?.contentType;
    return this.messagesOf(channel.$ref).add(about.name, [about.name, schema, contentType], () => ({
      ...about,
      contentType,
      payload: schema && this.schema(about.name, schema),
    }));
  }

  private schema(name: string, schema: Schema): Reference {
    return this.schemas.add(name, [schema], (path) => toJsonSchema(schema, path, this.convert));
  }

  private messagesOf(channel: string): Section<ChannelMessage> {
    const messages = this.messages.get(channel) ?? new Section(`${channel}/messages`);
    this.messages.set(channel, messages);
    return messages;
  }
}

function include({ messages }: Pick<Operation, "messages">, message: Reference): void {
  if (!messages.some(({ $ref }) => $ref === message.$ref)) messages.push(message);
}
