/** A script sends the token itself. A browser trades it for a cookie, so that links and downloads work. */
import { createHmac, timingSafeEqual } from "node:crypto";
import { json } from "./json.js";
import { hostOf } from "./origin.js";
import { Refusal } from "./refusal.js";

const SESSION_SECONDS = 12 * 3600;

export class TokenGate {
  /** Cookies are shared by all ports of a host, so each token has a name of its own. */
  private readonly cookie: string;

  constructor(private readonly token: string) {
    this.cookie = `longship-${this.sign("cookie").slice(0, 8)}`;
  }

  admits(request: Request): boolean {
    const { headers } = request;
    const bearer = /^Bearer (.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
    if (bearer !== undefined) return this.same(bearer, this.token);
    const cookies = (headers.get("cookie") ?? "").split(/;\s*/);
    return cookies.some((cookie) => {
      const ends = Number(/=1\.(\d+)\./.exec(cookie)?.[1]);
      return ends > Date.now() && this.same(cookie, this.pass(request, ends));
    });
  }

  signIn(request: Request, body: unknown): Response {
    const given = (body as { token?: unknown } | null)?.token;
    if (typeof given !== "string" || !this.same(given, this.token)) {
      throw new Refusal(401, "WRONG_TOKEN", "That is not the token.");
    }
    const pass = this.pass(request, Date.now() + SESSION_SECONDS * 1000);
    const secure = request.headers.get("origin")?.startsWith("https:") ? "; Secure" : "";
    return setCookie(`${pass}; Max-Age=${SESSION_SECONDS}${secure}`);
  }

  signOut(): Response {
    return setCookie(`${this.cookie}=; Max-Age=0`);
  }

  /** The format's version, its end, and a signature. Any process with the token can check it. */
  private pass(request: Request, ends: number): string {
    return `${this.cookie}=1.${ends}.${this.sign(`1 ${ends} ${hostOf(request)}`)}`;
  }

  private same(one: string, other: string): boolean {
    return timingSafeEqual(Buffer.from(this.sign(one)), Buffer.from(this.sign(other)));
  }

  private sign(text: string): string {
    return createHmac("sha256", this.token).update(text).digest("hex");
  }
}

function setCookie(cookie: string): Response {
  return json(null, 200, { "set-cookie": `${cookie}; HttpOnly; SameSite=Lax` });
}
