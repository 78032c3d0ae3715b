import type { IncomingMessage, ServerResponse } from "node:http";
import { ConnectionError, type MessageBus, ValidationError } from "@longship/bus-core";
import { callsOn } from "./calls.js";
import { download } from "./http/download.js";
import { json, readJson } from "./http/json.js";
import { serveNode } from "./http/node.js";
import { checkHost, checkOrigin } from "./http/origin.js";
import { page } from "./http/page.js";
import { Refusal, toProblem } from "./http/refusal.js";
import { TokenGate } from "./http/token.js";
import { type DashboardOptions, dashboardOptions, parse, type Settings } from "./options.js";

/** Both answer at whatever path you give them, and never reject. It holds nothing to close. */
export interface Dashboard {
  /** For Hono, Next.js and whatever else speaks Request and Response. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** For `node:http`, Express and the like. */
  readonly node: (request: IncomingMessage, response: ServerResponse) => void;
}

/** The dashboard, to mount in your own server. It needs `token` or `authorize`. */
export function createDashboard(bus: MessageBus, options: DashboardOptions): Dashboard {
  return dashboardOn(bus, parse(dashboardOptions, options, "options for createDashboard"));
}

export function dashboardOn(bus: MessageBus, settings: Settings): Dashboard {
  const { token, hosts, title } = settings;
  if (typeof (bus as Partial<MessageBus> | undefined)?.queue !== "function") {
    throw new ValidationError("Expected a bus: what `await createBus(…)` gives.");
  }
  const gate = token === undefined ? undefined : new TokenGate(token);
  const authorize = gate ? (request: Request) => gate.admits(request) : settings.authorize;
  if (!authorize || (gate && settings.authorize)) {
    throw new ValidationError(
      "The dashboard needs either `token` or `authorize`. If your server guards it already, pass `authorize: () => true`.",
    );
  }
  const calls = callsOn(bus);

  const answer = async (request: Request): Promise<Response> => {
    const { read, act, download: object, ...fields } = queryOf(request);
    const isPage = (read ?? act ?? object) === undefined;
    checkHost(request, hosts);
    checkOrigin(request, hosts, isPage);
    checkMethod(request, act !== undefined ? ["POST"] : isPage ? ["GET", "HEAD"] : ["GET"]);
    if (gate && act === "signIn") return gate.signIn(request, await readJson(request));
    if (gate && act === "signOut") return gate.signOut();

    const verdict: unknown = await authorize(request);
    if (verdict instanceof Response) return verdict;
    if (verdict !== true && verdict !== "read-only") {
      if (!gate) throw new Refusal(403, "FORBIDDEN", "You may not use this dashboard.");
      // The page holds no data, and is where the token is typed.
      if (isPage) return page(request, 401);
      throw new Refusal(401, "TOKEN", "This dashboard needs its token.");
    }
    const readOnly = settings.readOnly || verdict === "read-only";
    if (isPage) return page(request, 200);
    if (act !== undefined && readOnly) {
      throw new Refusal(403, "READ_ONLY", "This dashboard is read-only.");
    }
    if (read === "session") return json({ title, readOnly, usesToken: gate !== undefined });
    if (!bus.connected) throw new ConnectionError("The broker cannot be reached.");
    if (act !== undefined) return json(await calls.act(act, await readJson(request)));
    if (read !== undefined) return json(await calls.read(read, fields));
    return download(bus, { ...fields, name: object });
  };

  const fetch = (request: Request) => answer(request).catch(toProblem);
  return { fetch, node: (request, response) => void serveNode(fetch, request, response) };
}

function queryOf({ url }: Request): Partial<Record<string, string>> {
  return Object.fromEntries(new URL(url).searchParams);
}

function checkMethod({ method }: Request, allowed: string[]): void {
  if (!allowed.includes(method)) throw new Refusal(405, "METHOD", `Use ${allowed.join(" or ")}.`);
}
