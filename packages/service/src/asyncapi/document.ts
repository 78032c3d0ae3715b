/** The part of AsyncAPI 3.0 that Longship writes. */
import type { Traffic } from "../routes/traffic.js";

export type JsonSchema = Record<string, unknown>;

export interface Reference {
  $ref: string;
}

/** An AsyncAPI 3 document, as plain data. */
export interface AsyncApiDocument {
  asyncapi: "3.0.0";
  info: { title: string; version: string; description?: string };
  servers?: Record<string, AsyncApiServer>;
  defaultContentType: string;
  channels: Record<string, Channel>;
  operations: Record<string, Operation>;
  components: { schemas: Record<string, JsonSchema> };
}

/** A broker, as the document names it. */
export interface AsyncApiServer {
  /** With its port, and with no password. */
  host: string;
  /** Such as `"nats"`, `"redis"` or `"amqp"`. */
  protocol: string;
  description?: string;
}

export interface Channel {
  /** Null for replies, and for a name that AsyncAPI would read as something else. */
  address: string | null;
  title: string;
  parameters?: Record<string, object>;
  messages: Record<string, ChannelMessage>;
  "x-longship-kind": Traffic["via"] | "reply";
}

export interface ChannelMessage {
  name: string;
  description?: string;
  contentType?: string;
  correlationId?: { location: string };
  payload?: Reference;
}

export interface Operation {
  action: "send" | "receive";
  channel: Reference;
  description?: string;
  messages: Reference[];
  reply?: { channel: Reference; messages: Reference[] };
  "x-longship-group"?: string;
}
