import { BrokerError, ConnectionError, LongshipError, NotFoundError } from "@longship/bus-core";
import type { Address } from "../options.js";

export const NOT_FOUND = 404;
export const LOCKED = 405;

/** The AMQP reply code, if the broker itself closed a channel or connection with this error. */
export function replyCode(error: unknown): number | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  return typeof code === "number" ? code : cause === undefined ? undefined : replyCode(cause);
}

/** Codes 403 to 406 refuse one operation. Any other failure means that the connection is lost. */
export function toLongshipError(error: unknown): Error {
  if (error instanceof LongshipError) return error;
  const code = replyCode(error) ?? 0;
  const text = error instanceof Error ? error.message : String(error);
  const said = /with message "(.*)"$/s.exec(text)?.[1] ?? text;
  const options = { cause: error };
  if (code === NOT_FOUND) return new NotFoundError(`RabbitMQ says: ${said}`, options);
  if (code >= 403 && code <= 406) return new BrokerError(`RabbitMQ refused: ${said}`, options);
  return new ConnectionError(`The connection to RabbitMQ was lost: ${said}`, options);
}

/** A failure to connect that retrying will not fix: a wrong login, vhost or TLS setup. */
export class RefusedConnectionError extends ConnectionError {}

export function dialError({ hostname, port, vhost }: Address, cause: unknown): ConnectionError {
  const text = cause instanceof Error ? cause.message || cause.name : String(cause);
  const start = `Cannot connect to RabbitMQ at ${hostname}:${port}`;
  const refusal = (why: string) => new RefusedConnectionError(`${start}: ${why}`, { cause });
  if (text.includes("ACCESS-REFUSED")) return refusal("it refused the user name or password.");
  if (text.includes("Expected ConnectionOpenOk")) {
    return refusal(`the vhost ${JSON.stringify(vhost)} is missing or down, or not for this user.`);
  }
  if (/certificate|SSL/i.test(text)) return refusal(`${text}. Check the \`tls\` option.`);
  return new ConnectionError(`${start}: ${text}. Check its address, and that it runs.`, { cause });
}
