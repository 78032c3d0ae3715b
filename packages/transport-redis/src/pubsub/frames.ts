/** On an inbox, a packet is `<subscription> <head>\n<body>`. Subscription 0 stands for replies. */
import { asUint8Array, type Packet } from "@longship/bus-core/transport";

type Head = [subject: string, headers: Packet["headers"], replyTo?: string];

const REPLY_SUBJECT = /^_INBOX\.redis\.([\w-]+)\.\d+$/;

export function toHead({ subject, headers, replyTo }: Packet): string {
  const head: Head = replyTo === undefined ? [subject, headers] : [subject, headers, replyTo];
  return `${JSON.stringify(head)}\n`;
}

/** Undefined for anything else that someone has published on the channel. */
export function fromFrame(frame: Buffer): { subscription: number; packet: Packet } | undefined {
  const [space, end] = [frame.indexOf(" "), frame.indexOf("\n")];
  try {
    const [subject, headers, replyTo] = JSON.parse(frame.toString("utf8", space, end)) as Head;
    if (typeof headers !== "object") return undefined;
    const texts: unknown[] = [subject, replyTo ?? "", ...Object.values(headers)];
    if (texts.some((text) => typeof text !== "string")) return undefined;
    const packet = {
      subject,
      headers,
      replyTo: replyTo ?? undefined,
      body: asUint8Array(frame.subarray(end + 1)),
    };
    return { subscription: Number(frame.toString("latin1", 0, space)), packet };
  } catch {
    return undefined;
  }
}

export function replySubject(connection: string, request: number): string {
  return `_INBOX.redis.${connection}.${request}`;
}

/** The connection that waits for a reply on this subject, if it is one for replies. */
export function requesterOf(subject: string): string | undefined {
  return subject.startsWith("_") ? REPLY_SUBJECT.exec(subject)?.[1] : undefined;
}
