import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Service } from "../api.js";
import type { AsyncApiDocument } from "../asyncapi/document.js";
import { asyncApi, type AsyncApiOptions, asyncApiOptions } from "../asyncapi/generate.js";
import { asyncApiHtml } from "../asyncapi/page.js";
import { asyncApiYaml } from "../asyncapi/yaml.js";
import { checkService } from "../running/create-service.js";

/** For `serviceHandler`. */
export interface ServiceHandlerOptions {
  /** What stands before each path, where the framework does not take it off. Default: nothing. */
  basePath?: string | undefined;
  /** `false` leaves out `/stats`, which shows errors' messages. Default true. */
  stats?: boolean | undefined;
  /** `false` leaves out the document and its page. Default `{}`. */
  docs?: AsyncApiOptions | false | undefined;
}

export const handlerOptions = z.strictObject({
  basePath: z
    .string()
    .regex(/^(\/[\w.~-]+)*\/?$/, 'expected a path such as "/ops"')
    .transform((path) => path.replace(/\/$/, ""))
    .default(""),
  stats: z.boolean().default(true),
  docs: z.union([z.literal(false), asyncApiOptions]).default({}),
});

interface Answer {
  readonly status?: number;
  readonly type: string;
  readonly body: string;
}

const JSON_TYPE = "application/json";

/**
 * Answers `/health/live`, `/health/ready`, `/stats`, `/asyncapi.json`, `/asyncapi.yaml` and `/docs`,
 * and any other path with 404.
 */
export function serviceHandler(
  service: Service,
  options?: ServiceHandlerOptions,
): (request: Request) => Promise<Response> {
  checkService(service);
  const { basePath, stats, docs } = parseOptions(handlerOptions, options, "serviceHandler");
  const paths = new Map<string, () => Answer | Promise<Answer>>();

  // Liveness runs no check, so that a slow database cannot get the process restarted.
  paths.set("/health/live", () => {
    const { status } = service;
    const live = status !== "stopped";
    return json({ status, live }, live ? 200 : 503);
  });
  paths.set("/health/ready", async () => {
    const health = await service.health();
    return json(health, health.ready ? 200 : 503);
  });
  if (stats) paths.set("/stats", () => json({ routes: service.stats() }));
  if (docs) {
    const rendered = (type: string, render: (document: AsyncApiDocument) => string) => {
      let body: string | undefined;
      return () => ({ type, body: (body ??= render(asyncApi(service.definition, docs))) });
    };
    paths.set("/asyncapi.json", rendered(JSON_TYPE, JSON.stringify));
    paths.set("/asyncapi.yaml", rendered("application/yaml", asyncApiYaml));
    paths.set("/docs", rendered("text/html; charset=utf-8", asyncApiHtml));
  }

  return async ({ url, method }) => {
    const path = new URL(url).pathname.replace(/\/$/, "");
    const answer = path.startsWith(basePath) && paths.get(path.slice(basePath.length));
    if (!answer) return respond(method, json({ error: "Not found" }, 404));
    if (method === "GET" || method === "HEAD") return respond(method, await answer());
    return respond(method, json({ error: "Method not allowed" }, 405), { allow: "GET, HEAD" });
  };
}

function json(value: object, status = 200): Answer {
  return { status, type: JSON_TYPE, body: JSON.stringify(value) };
}

function respond(method: string, { status, type, body }: Answer, more?: object): Response {
  const headers = {
    "content-type": type,
    "content-length": String(Buffer.byteLength(body)),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...more,
  };
  return new Response(method === "HEAD" ? null : body, { status, headers });
}
