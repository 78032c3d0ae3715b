/** Throwaway keys and tokens, so that no secret is kept in the repository. */
import { nkeys } from "nats";

const text = (bytes: Uint8Array) => Buffer.from(bytes).toString();
const base64 = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64url");

export function newUser(): { seed: string; publicKey: string } {
  const user = nkeys.createUser();
  return { seed: text(user.getSeed()), publicKey: user.getPublicKey() };
}

/** A server configuration that trusts a new operator, and the `.creds` text of one of its users. */
export function newOperator(): { config: string; credentials: string } {
  const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), newUser()];
  const jwt = (issuer: typeof operator, sub: string, nats: object) => {
    const claims = { iss: issuer.getPublicKey(), sub, iat: 1, nats: { version: 2, ...nats } };
    const signed = `${base64({ typ: "JWT", alg: "ed25519-nkey" })}.${base64(claims)}`;
    return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
  };
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const accountJwt = jwt(operator, account.getPublicKey(), {
    type: "account",
    limits: { ...unlimited, conn: -1 },
  });
  const section = (name: string, body: string) =>
    `-----BEGIN ${name}-----\n${body}\n------END ${name}------\n`;
  return {
    config: `operator: ${jwt(operator, operator.getPublicKey(), { type: "operator" })}
      resolver: MEMORY
      resolver_preload: { ${account.getPublicKey()}: ${accountJwt} }`,
    credentials:
      section("NATS USER JWT", jwt(account, user.publicKey, { type: "user", ...unlimited })) +
      section("USER NKEY SEED", user.seed),
  };
}
