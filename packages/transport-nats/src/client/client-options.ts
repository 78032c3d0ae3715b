import { ValidationError } from "@longship/bus-core";
import {
  type Authenticator,
  type ConnectionOptions,
  credsAuthenticator,
  nkeyAuthenticator,
} from "nats";
import type { DialSettings } from "../options.js";

export type Target = ConnectionOptions & { servers: string[] };

/**
 * Turns settings into options for the `nats` package. `servers` holds no secret, so errors may show
 * it.
 */
export function clientOptions(settings: DialSettings): Target {
  const addresses = settings.servers.map(parseAddress);
  const { token, user, pass, nkey, credentials, authenticator } = settings;
  const authenticators = authenticator ? [authenticator] : [];
  if (nkey) authenticators.push(signer("nkey", nkey, nkeyAuthenticator));
  if (credentials) authenticators.push(signer("credentials", credentials, credsAuthenticator));
  const explicit = token !== undefined || user !== undefined || authenticators.length > 0;
  return {
    servers: addresses.map(({ host }) => host),
    ...(explicit ? { token, user, pass } : addresses.find(({ login }) => login)?.login),
    authenticator: authenticators,
    tls: settings.tls ?? (addresses.some(({ secure }) => secure) ? {} : undefined),
    inboxPrefix: settings.inboxPrefix,
    pingInterval: settings.pingInterval,
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    // The pause between tries cannot be cancelled, so it also bounds how long an exit is held up.
    reconnectTimeWait: 200,
    reconnectJitter: 100,
    reconnectJitterTLS: 300,
    // The client's own resolver skips the hosts file, and cannot be stopped.
    resolve: false,
    noAsyncTraces: true,
  };
}

function parseAddress(address: string, index: number) {
  try {
    const text = address.trim();
    const url = new URL(text.includes("://") ? text : `nats://${text}`);
    const plain = url.pathname.length <= 1 && url.search === "" && url.hash === "";
    if (["nats:", "tls:"].includes(url.protocol) && url.hostname !== "" && plain) {
      const [user, pass] = [url.username, url.password].map(decodeURIComponent);
      return {
        host: `${url.hostname}:${url.port || 4222}`,
        secure: url.protocol === "tls:",
        login: pass ? { user, pass } : user ? { token: user } : undefined,
      };
    }
  } catch {
    // The parser's error quotes the address, with any password in it.
  }
  throw new ValidationError(
    `Bad options for natsTransport: servers[${index}]: expected an address such as "nats://host:4222", with any credentials in it percent-encoded`,
  );
}

const EXPECTED = {
  nkey: 'a user\'s seed, which starts with "SU"',
  credentials: "the contents of a .creds file, not its path",
};

/**
 * Builds an authenticator and signs a dummy nonce with it. Otherwise a bad key would show only as a
 * connection that closed.
 */
function signer(
  option: keyof typeof EXPECTED,
  secret: string | Uint8Array,
  create: (secret: Uint8Array) => Authenticator,
): Authenticator {
  try {
    const text = Buffer.from(secret).toString().trim();
    const authenticator = create(Buffer.from(option === "nkey" ? text : `${text}\n`));
    authenticator("nonce");
    return authenticator;
  } catch {
    throw new ValidationError(
      `Bad options for natsTransport: ${option}: expected ${EXPECTED[option]}`,
    );
  }
}
