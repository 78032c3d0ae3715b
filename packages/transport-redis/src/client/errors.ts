import {
  BrokerError,
  ClosedError,
  ConnectionError,
  FormatError,
  NotFoundError,
  PayloadTooLargeError,
  SealedError,
} from "@longship/bus-core";

/** An error reply of the server. */
export class ReplyError extends Error {
  override readonly name = "ReplyError";
  /** The first word, which says what kind it is. */
  readonly code = this.message.split(" ", 1)[0] ?? "";
}

/** Why a connection ended. */
export interface Loss {
  readonly error: Error;
  /** True if waiting will not help: someone has to change a setting. */
  readonly permanent?: boolean;
}

export function explainLoss(cause: NodeJS.ErrnoException, where: string): Loss {
  const { code = "", message } = cause;
  const because = (text: string) => new ConnectionError(text, { cause });
  if (/^(NOAUTH|WRONGPASS) |^ERR .*AUTH/i.test(message)) {
    const text = `Redis at ${where} refused the credentials. Check the user and the password.`;
    return { error: because(text), permanent: true };
  }
  if (/TLS|SSL|CERT|SIGNATURE/.test(code)) {
    const text = `Could not set up TLS with Redis at ${where} (${code}). Check \`options.tls\`: \`ca\`, and \`cert\` and \`key\` if the server asks for them.`;
    return { error: because(text), permanent: true };
  }
  return {
    error: because(
      `No connection to Redis at ${where} (${code || message}). Check the address, that the server runs, and whether it expects TLS (rediss://).`,
    ),
  };
}

/** What an error reply means for a call on `label`. The first three are raised by our own scripts. */
export function explainReplyError(cause: ReplyError, label: string): Error {
  switch (cause.code) {
    case "MISSING":
      return new NotFoundError(`Redis does not have ${label}.`);
    case "SEALED":
      return new SealedError(`Cannot change ${label}: it is sealed.`);
    case "FORMAT":
      return new FormatError(`Redis has ${label} in a newer format. Upgrade Longship.`);
  }
  const advice = /^NOPERM|ACL|user executing the script/.test(cause.message)
    ? "Give the Redis user the commands, keys and channels that docs/redis.md lists."
    : "See the server's log.";
  return new BrokerError(`Redis refused a call on ${label} (${cause.message}). ${advice}`, {
    cause,
  });
}

export function closedError(): ClosedError {
  return new ClosedError("The connection to Redis is closed.");
}

export function checkSize(size: number, limit: number): void {
  if (size <= limit) return;
  const message = `The Redis transport takes at most ${limit} bytes at a time; got ${size}. Raise its \`maxPayload\`.`;
  throw new PayloadTooLargeError(message, { size, limit });
}
