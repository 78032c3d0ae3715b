import { BrokerError, ConnectionError, LongshipError, NotFoundError } from "@longship/bus-core";
import type { Address } from "../options.js";

export const NOT_FOUND = 404;
export const LOCKED = 405;

/** The AMQP reply code, if the broker itself closed a channel or connection with this error. */
export function replyCode(error: unknown): number | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  return typeof code === "number" ? code : cause === undefined ? undefined : replyCode(cause);
}

/** Codes from 403 to 406 refuse one operation. Any other failure means that the way is gone. */
export function translate(error: unknown): Error {
  if (error instanceof LongshipError) return error;
  const code = replyCode(error) ?? 0;
  const text = error instanceof Error ? error.message : String(error);
  const said = /with message "(.*)"$/s.exec(text)?.[1] ?? text;
  const options = { cause: error };
  if (code === NOT_FOUND) return new NotFoundError(`RabbitMQ says: ${said}`, options);
  if (code >= 403 && code <= 406) return new BrokerError(`RabbitMQ refused: ${said}`, options);
  return new ConnectionError(`The connection to RabbitMQ was lost: ${said}`, options);
}

export function dialError({ hostname, port, vhost }: Address, cause: unknown): ConnectionError {
  const text = cause instanceof Error ? cause.message || cause.name : String(cause);
  let advice = `${text}. Check its address, and that it runs.`;
  if (text.includes("ACCESS-REFUSED")) advice = "it refused the user name or password.";
  else if (text.includes("Expected ConnectionOpenOk")) {
    advice = `the vhost ${JSON.stringify(vhost)} does not exist, or this user may not use it.`;
  } else if (/certificate|SSL|TLS/i.test(text)) advice = `${text}. Check the \`tls\` option.`;
  return new ConnectionError(`Cannot connect to RabbitMQ at ${hostname}:${port}: ${advice}`, {
    cause,
  });
}
