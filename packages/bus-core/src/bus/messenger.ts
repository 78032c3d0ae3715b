import type { Message } from "../api.js";
import { fromFailure, toFailure } from "../codec/failure.js";
import { encodePayload } from "../codec/payload.js";
import { type EventDefinition, validate } from "../definitions.js";
import { RemoteError } from "../errors.js";
import { uuid } from "../ids.js";
import { packetSize } from "../limits.js";
import { quote } from "../names.js";
import { parseOptions } from "../options.js";
import type { Packet } from "../ports.js";
import type { Runtime } from "../runtime/runtime.js";
import { publishOptions, requestOptions } from "./options.js";
import { checkSubject } from "./subject.js";
import { type Envelope, fromPacket, isForeign, readForeign, toPacket } from "./wire.js";

/** Sends messages, requests and replies, and reads the ones that arrive. */
export class Messenger {
  constructor(private readonly runtime: Runtime) {}

  async publish({ name, schema }: EventDefinition, data: unknown, given: unknown): Promise<void> {
    checkSubject(name);
    const options = given === undefined ? {} : parseOptions(publishOptions, given, "publish");
    if (schema) await validate(schema, data, `message on ${quote(name)}`);
    const envelope = { id: uuid(), headers: options.headers, correlationId: options.correlationId };
    const send = () => this.send(name, envelope, data);
    await this.runtime.calls.run(() => `publish to ${quote(name)}`, options, send);
  }

  async request(
    { name, schema }: EventDefinition,
    data: unknown,
    given: unknown,
  ): Promise<Message> {
    checkSubject(name);
    const options = given === undefined ? {} : parseOptions(requestOptions, given, "request");
    if (schema) await validate(schema, data, `request on ${quote(name)}`);
    const { calls, link, timeout } = this.runtime;
    const envelope = { id: uuid(), headers: options.headers, correlationId: options.correlationId };
    const ask = async () => {
      const packet = await this.pack(name, envelope, data);
      return this.read(
        await link.send((ports) => ports.pubsub.request(packet, options.timeout ?? timeout)),
        name,
      );
    };
    return calls.expect(() => `get a reply from ${quote(name)}`, options, ask);
  }

  reply(to: string, request: Message, data: unknown): Promise<void> {
    return this.send(to, { id: uuid(), correlationId: request.correlationId ?? request.id }, data);
  }

  /** The requester learns what was thrown, but not the responder's stack. */
  replyWithError(to: string, thrown: unknown): Promise<void> {
    const room = Math.min(this.runtime.payloads.failureRoom, 2048);
    const failure = toFailure(thrown, room, { stack: false });
    return this.send(to, { id: uuid(), failure }, undefined);
  }

  async read(packet: Packet, subject = packet.subject): Promise<Message> {
    const { envelope, payload } = fromPacket(packet);
    if (envelope.failure) {
      const cause = fromFailure(envelope.failure);
      throw new RemoteError(`The responder on ${quote(subject)} threw: ${cause.message}`, {
        cause,
      });
    }
    return {
      id: envelope.id,
      subject,
      data: isForeign(packet) ? readForeign(packet) : await this.runtime.payloads.read(payload),
      headers: Object.fromEntries(envelope.headers ?? []),
      correlationId: envelope.correlationId,
      replyTo: packet.replyTo,
    };
  }

  private async send(subject: string, envelope: Envelope, data: unknown): Promise<void> {
    const packet = await this.pack(subject, envelope, data);
    await this.runtime.link.send((ports) => ports.pubsub.publish(packet));
  }

  private async pack(subject: string, envelope: Envelope, data: unknown): Promise<Packet> {
    const { payloads, link } = this.runtime;
    const what = `a message on "${subject}"`;
    const payload = encodePayload(data, what);
    const packet = toPacket(subject, envelope, payload);
    const size = packetSize(packet);
    const limit = link.connection.maxPayload;
    if (payloads.fits(payload, size, limit)) return packet;
    const reference = await payloads.offload(payload, { what, size, limit, lifetime: "message" });
    return toPacket(subject, envelope, reference);
  }
}
