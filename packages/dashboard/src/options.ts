import { ValidationError } from "@longship/bus-core";
import { z } from "zod";

type Verdict = boolean | "read-only" | Response;

/** Decides on each request. A Response, such as a redirect to your login page, is sent as it is. */
export type Authorize = (request: Request) => Verdict | Promise<Verdict>;

/** For `createDashboard`. */
export interface DashboardOptions {
  /**
   * A secret of 16 characters or more, which the page asks for. Give this or `authorize`. Default:
   * none.
   */
  token?: string | undefined;
  /** Default: none. */
  authorize?: Authorize | undefined;
  /**
   * The names that it is reached by, such as `"ops.example.com"`. `localhost` and IP addresses
   * always pass. Default: none.
   */
  hosts?: readonly string[] | undefined;
  /** Refuses every change, and hides the buttons. Default false. */
  readOnly?: boolean | undefined;
  /** Shown under the logo and in the tab, such as `"production"`. Default: none. */
  title?: string | undefined;
}

/** For `startDashboard`. */
export interface StartDashboardOptions extends DashboardOptions {
  /** Default `"127.0.0.1"`. Any but a loopback address needs `token` or `authorize`. */
  host?: string | undefined;
  /** Default 4780. With 0, any free one. */
  port?: number | undefined;
}

const hostName = z
  .string()
  .toLowerCase()
  .regex(/^[\w.-]+$/, 'expected a name without scheme or port, such as "ops.example.com"');

export const dashboardOptions = z.strictObject({
  token: z.string().min(16, "expected 16 characters or more").max(1024).optional(),
  authorize: z
    .custom<Authorize>((it) => typeof it === "function", "expected a function")
    .optional(),
  hosts: z.array(hostName).default([]),
  readOnly: z.boolean().default(false),
  title: z.string().max(200).optional(),
});
export type Settings = z.output<typeof dashboardOptions>;

export const startOptions = dashboardOptions.extend({
  host: z.string().min(1).toLowerCase().default("127.0.0.1"),
  port: z.int().min(0).max(65_535).default(4780),
});

/** Checks options or a request's fields, and names each bad one. */
export function parse<Schema extends z.ZodType>(schema: Schema, given: unknown, what: string) {
  const result = schema.safeParse(given ?? {});
  if (result.success) return result.data;
  const problems = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => (path.length ? `${z.core.toDotPath(path)}: ${message}` : message));
  throw new ValidationError(`Bad ${what}: ${problems.join("; ")}`);
}
