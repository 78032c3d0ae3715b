import { ConnectionError } from "@longship/bus-core";
import { type ConnectOptions, systemClock } from "@longship/bus-core/transport";
import type { NatsConnection } from "nats";
import type { Target } from "./client-options.js";
import { startDialing } from "./dialer.js";

/** A connection of the `nats` package, which this transport has either opened or been given. */
export interface ConnectionHandle {
  readonly connection: NatsConnection;
  /** Closes the connection at once. Does nothing to one that the user passed in. */
  release(): void;
}

export async function dial(target: Target, options: ConnectOptions): Promise<ConnectionHandle> {
  const { name, timeout } = options;
  // Split the timeout, so that one server that never answers leaves time to try the others.
  const timeoutPerServer = Math.min(Math.ceil(timeout / target.servers.length), 20_000);
  const { connected, destroy } = startDialing({ ...target, name, timeout: timeoutPerServer });
  try {
    const connection = await withinTimeout(connected, target, options);
    return { connection, release: destroy };
  } catch (error) {
    destroy();
    throw error;
  }
}

/** Uses the user's own connection, after one round trip has shown that it works. */
export async function borrow(
  connection: NatsConnection,
  options: ConnectOptions,
): Promise<ConnectionHandle> {
  if (connection.isClosed() || connection.isDraining()) {
    throw new ConnectionError("The `connection` given to natsTransport is closed. Open a new one.");
  }
  await withinTimeout(connection.rtt(), { servers: [connection.getServer()] }, options);
  return { connection, release: () => undefined };
}

function withinTimeout<T>(work: Promise<T>, target: Target, { signal, timeout }: ConnectOptions) {
  return new Promise<T>((resolve, reject) => {
    const end = () => {
      cancel();
      signal.removeEventListener("abort", abort);
    };
    const abort = () => {
      end();
      reject(signal.reason as Error);
    };
    const fail = (cause: unknown) => {
      end();
      reject(toConnectionError(cause, target));
    };
    const cancel = systemClock.setTimer(timeout, () => fail(undefined));
    signal.addEventListener("abort", abort);
    work.then((value) => {
      end();
      resolve(value);
    }, fail);
  });
}

function toConnectionError(cause: unknown, { servers, tls }: Target): ConnectionError {
  const where = servers.join(", ");
  const { code = "TIMEOUT", message = "" } = (cause ?? {}) as { code?: string; message?: string };
  const because = (text: string) => new ConnectionError(text, cause ? { cause } : {});
  if (isAuthError(code)) return because(refusedCredentials(where));
  if (code === "SERVER_OPT_NA") {
    return because(`NATS at ${where} does not offer TLS. Turn it on there, or leave out \`tls\`.`);
  }
  // A server that turns a client's certificate down may hang up before its reason has been read.
  if (/TLS|SSL|CERT|SIGNATURE/.test(code) || (tls && /ECONNRESET|EPIPE/.test(code))) {
    return because(
      `Could not set up TLS with NATS at ${where} (${message.trim()}). Check \`tls.ca\`, and \`tls.cert\` and \`tls.key\` if the server asks for them.`,
    );
  }
  return because(
    `Could not reach NATS at ${where} (${code === "TIMEOUT" ? "no answer in time" : code}). Check the address, and that the server runs: \`nats-server --jetstream\` starts one.`,
  );
}

/** Whether an error code of the `nats` package is about credentials. */
export function isAuthError(code: string): boolean {
  return /^(AUTHORIZATION_VIOLATION|AUTHENTICATION_EXPIRED|ACCOUNT_EXPIRED)$/.test(code);
}

export function refusedCredentials(where: string): string {
  return `NATS at ${where} refused the credentials. Check \`token\`, \`user\` and \`pass\`, \`nkey\` or \`credentials\`.`;
}
