/** Reads of single messages. The stream's leader answers these, so they are never out of date. */
import { asUint8Array } from "@longship/bus-core/transport";
import type { JetStream } from "./jetstream.js";
import { CODES, isRefused } from "./refusals.js";

export interface StoredMessage {
  readonly subject: string;
  readonly sequence: number;
  readonly time: number;
  readonly body: Uint8Array;
}

export const PAGE_BYTES = 4 * 1024 * 1024;

interface Answer {
  readonly message: { subject: string; seq: number; time: string; data?: string };
}

export function lastMessage(jetstream: JetStream, stream: string, subject: string) {
  return getMessage(jetstream, stream, { last_by_subj: subject });
}

export function nextMessage(jetstream: JetStream, stream: string, filter: string, after: number) {
  return getMessage(jetstream, stream, { seq: after + 1, next_by_subj: filter });
}

/** Reads messages one by one, until there are `limit` of them or their bodies reach `bytes`. */
export async function readMessages(
  jetstream: JetStream,
  stream: string,
  filter: string,
  { after, limit, bytes }: { after: number; limit: number; bytes: number },
): Promise<{ found: StoredMessage[]; atEnd: boolean }> {
  const found: StoredMessage[] = [];
  while (found.length < limit && bytes > 0) {
    const next = await nextMessage(jetstream, stream, filter, found.at(-1)?.sequence ?? after);
    if (!next) return { found, atEnd: true };
    found.push(next);
    bytes -= next.body.length;
  }
  return { found, atEnd: false };
}

async function getMessage(
  jetstream: JetStream,
  stream: string,
  query: object,
): Promise<StoredMessage | undefined> {
  if (jetstream.showsStreamsEarly && !(await jetstream.hasBeenUsed(stream))) return undefined;
  try {
    const { message } = await jetstream.call<Answer>("STREAM.MSG.GET", [stream], query);
    return {
      subject: message.subject,
      sequence: message.seq,
      time: Date.parse(message.time),
      body: asUint8Array(Buffer.from(message.data ?? "", "base64")),
    };
  } catch (error) {
    if (isRefused(error, CODES.noMessage)) return undefined;
    throw error;
  }
}
