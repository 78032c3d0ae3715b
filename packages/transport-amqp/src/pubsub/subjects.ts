/**
 * Subjects are routing keys as they are, but for the token `#`, which RabbitMQ reads as a wildcard
 * and Longship does not. It travels as `>`, which no subject can hold.
 */
const LONGEST_KEY = 255;

export function toRoutingKey(subject: string): string {
  return subject.includes("#") ? subject.replace(/(?<=^|\.)#(?=\.|$)/g, ">") : subject;
}

export function toSubject(key: string): string {
  return key.includes(">") ? key.replace(/(?<=^|\.)>(?=\.|$)/g, "#") : key;
}

/** RabbitMQ's `#` also matches no token at all, so `>` is `*.#`. */
export function toBindingKey(pattern: string): string {
  if (!pattern.endsWith(">")) return toRoutingKey(pattern);
  const start = toRoutingKey(pattern.slice(0, -1));
  // If `*.#` would make the key too long, `*` is enough: only one more token can fit a subject.
  return Buffer.byteLength(start) + 3 > LONGEST_KEY ? `${start}*` : `${start}*.#`;
}
