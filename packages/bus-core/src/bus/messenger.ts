import type { Message } from "../api.js";
import type { Codec } from "../codec/codec.js";
import { fromFailure, toFailure } from "../codec/failure.js";
import { encodePayload, type Payload } from "../codec/payload.js";
import { validate } from "../definitions.js";
import { RemoteError } from "../errors.js";
import { uuid } from "../ids.js";
import { packetSize } from "../limits.js";
import type { OutgoingInfo } from "../middleware/chain.js";
import type { Metadata } from "../middleware/metadata.js";
import { quote } from "../names.js";
import { parseOptions, waitFrom } from "../options.js";
import type { Packet } from "../ports.js";
import type { Runtime } from "../runtime/runtime.js";
import type { MessageDefinition } from "./contracts.js";
import { readForeign } from "./foreign.js";
import { publishOptions, requestOptions } from "./options.js";
import { Reply } from "./reply.js";
import { checkSubject } from "./subject.js";
import { fill, valuesOf } from "./template.js";
import { type Envelope, fromPacket, isForeign, toPacket } from "./wire.js";

/** Sends messages, requests and replies, and reads the ones that arrive. */
export class Messenger {
  constructor(private readonly runtime: Runtime) {}

  async publish(contract: MessageDefinition, data: unknown, given: unknown): Promise<void> {
    const { calls, chain } = this.runtime;
    const options = given === undefined ? {} : parseOptions(publishOptions, given, "publish");
    const { replyTo } = options;
    const outgoing = outgoingOf("message", contract, options.params, data);
    const { name, id } = outgoing;
    if (replyTo !== undefined) checkSubject(replyTo, "reply subject");
    const payload = this.encode(name, data, contract.codec);
    if (contract.input) await validate(contract.input, data, `message on ${quote(name)}`);
    const send = (metadata: Metadata) => this.send(name, id, metadata, payload, replyTo);
    const what = () => `publish to ${quote(name)}`;
    const limits = { signal: options.signal, bytes: payload.body.length };
    return calls.run(what, limits, () => chain.send(outgoing, options, send));
  }

  async request(contract: MessageDefinition, data: unknown, given: unknown): Promise<Message> {
    const { calls, chain, clock, link } = this.runtime;
    const options = given === undefined ? {} : parseOptions(requestOptions, given, "request");
    const timeout = options.timeout
      ? waitFrom(clock.now(), options.timeout, 1)
      : this.runtime.timeout;
    const outgoing = outgoingOf("request", contract, options.params, data);
    const { name, id } = outgoing;
    const payload = this.encode(name, data, contract.codec);
    if (contract.input) await validate(contract.input, data, `request on ${quote(name)}`);
    const ask = async (metadata: Metadata) => {
      const packing = this.pack(name, id, metadata, payload);
      const packet = packing instanceof Promise ? await packing : packing;
      const answer = await link.send((ports) => ports.pubsub.request(packet, timeout));
      const { output: input, outputCodec: codec = contract.codec } = contract;
      return this.read(answer, { name, parts: [], input, codec }, name);
    };
    const what = () => `get a reply from ${quote(name)}`;
    const limits = { signal: options.signal, timeout, bytes: payload.body.length };
    return calls.expect(what, limits, () => chain.send(outgoing, options, ask));
  }

  async reply(to: string, contract: MessageDefinition, request: Message, result: unknown) {
    const { subject: name } = request;
    const data: unknown = result instanceof Reply ? result.data : result;
    const payload = this.encode(name, data, contract.outputCodec ?? contract.codec);
    if (contract.output) await validate(contract.output, data, `reply on ${quote(name)}`);
    const outgoing = {
      kind: "reply",
      name,
      template: templateOf(contract),
      id: uuid(),
      data,
    } as const;
    const metadata = {
      headers: result instanceof Reply ? Object.entries(result.headers) : undefined,
      correlationId: request.correlationId ?? request.id,
    };
    await this.runtime.chain.send(outgoing, metadata, (made) =>
      this.send(to, outgoing.id, made, payload),
    );
  }

  /** The requester learns what was thrown, but not the responder's stack. */
  async replyWithError(to: string, request: Message | undefined, thrown: unknown): Promise<void> {
    const room = Math.min(this.runtime.payloads.failureRoom, 2048);
    const failure = toFailure(thrown, room, { stack: false });
    const correlationId = request?.correlationId ?? request?.id;
    await this.send(to, uuid(), { failure, correlationId }, encodePayload(undefined, "an error"));
  }

  /** `asked` is the subject of the request, if the packet is its reply. */
  async read(
    packet: Packet,
    contract: Pick<MessageDefinition, "name" | "parts" | "input" | "codec">,
    asked?: string,
  ): Promise<Message<unknown, string>> {
    const { codecs, payloads } = this.runtime;
    const { input, codec } = contract;
    const subject = asked ?? packet.subject;
    const { id, envelope, payload } = fromPacket(packet);
    if (envelope.failure) {
      const cause = fromFailure(envelope.failure);
      throw new RemoteError(`The responder on ${quote(subject)} threw: ${cause.message}`, {
        cause,
      });
    }
    let data: unknown;
    if (isForeign(packet)) data = readForeign(packet, codecs, codec);
    else if (payload.form?.object === undefined) data = codecs.decode(payload, codec);
    else data = await payloads.read(payload, codec);
    if (input)
      data = await validate(input, data, `${asked ? "reply" : "message"} on ${quote(subject)}`);
    return {
      id,
      subject,
      params: valuesOf(contract, subject),
      data,
      headers: envelope.headers ? Object.fromEntries(envelope.headers) : {},
      correlationId: envelope.correlationId,
      causationId: envelope.causationId,
      replyTo: packet.replyTo,
    };
  }

  private encode(subject: string, data: unknown, codec: Codec | undefined): Payload {
    return this.runtime.codecs.encode(data, `a message on "${subject}"`, codec);
  }

  private send(
    subject: string,
    id: string,
    envelope: Envelope,
    payload: Payload,
    replyTo?: string,
  ) {
    const publish = (packet: Packet) =>
      this.runtime.link.send((ports) =>
        ports.pubsub.publish(replyTo === undefined ? packet : { ...packet, replyTo }),
      );
    const packing = this.pack(subject, id, envelope, payload);
    return packing instanceof Promise ? packing.then(publish) : publish(packing);
  }

  /** Only a payload that is offloaded makes its sender wait. */
  private pack(subject: string, id: string, envelope: Envelope, payload: Payload) {
    const { payloads, link } = this.runtime;
    const packet = toPacket(subject, id, envelope, payload);
    const size = packetSize(packet);
    const limit = link.connection.maxPayload;
    if (payloads.fits(payload, size, limit)) return packet;
    return payloads
      .offload(payload, { what: `a message on "${subject}"`, size, limit, lifetime: "message" })
      .then((reference) => toPacket(subject, id, envelope, reference));
  }
}

function outgoingOf(
  kind: "message" | "request",
  contract: MessageDefinition,
  params: Record<string, string> | undefined,
  data: unknown,
): OutgoingInfo {
  const name = fill(contract, params);
  checkSubject(name);
  return { kind, name, template: templateOf(contract), id: uuid(), data };
}

/** The definition's subject, if it stands for more than one. */
export function templateOf({ name, pattern }: MessageDefinition): string | undefined {
  return pattern.includes("*") || pattern.includes(">") ? name : undefined;
}
