/** Runs a bus's middleware. Callers look at the flags first, so that a bus with none pays nothing. */
import { z } from "zod";
import type { MessageBus } from "../api.js";
import { headersOption } from "../codec/headers.js";
import { ValidationError } from "../errors.js";
import { quote } from "../names.js";
import { parseOptions } from "../options.js";
import type { ErrorContext } from "../runtime/events.js";
import type { Incoming, Middleware, Outcome, Outgoing } from "./api.js";
import { type Metadata, publicMetadata } from "./metadata.js";

const HOOKS = ["start", "send", "handle", "observe"] as const;

export const middlewareOption = z.custom<Middleware>((value) => {
  const hooks = HOOKS.map((name) => (value as Record<string, unknown> | null)?.[name]);
  const given = hooks.filter((hook) => hook !== undefined);
  return given.length > 0 && given.every((hook) => typeof hook === "function");
}, "expected an object with a send, handle, observe or start function");

/** Above the limit on users' ids, since a schedule's name is only a part of its task's id. */
const LONGEST_ID = 2048;

const changedMetadata = z.object({
  headers: headersOption.transform((pairs) => (pairs?.length ? pairs : undefined)),
  correlationId: z.string().max(LONGEST_ID).optional(),
  causationId: z.string().max(LONGEST_ID).optional(),
});

/** The fields of a send that middleware may not change. */
export type OutgoingInfo = Omit<Outgoing, keyof Metadata>;

const ignore = () => undefined;

export class Chain {
  readonly sends: boolean;
  readonly handles: boolean;
  readonly observes: boolean;
  private readonly senders: readonly Middleware[];
  private readonly handlers: readonly Middleware[];

  constructor(
    private readonly all: readonly Middleware[],
    private readonly report: (error: unknown, context: ErrorContext) => void,
  ) {
    this.senders = all.filter((middleware) => middleware.send !== undefined);
    this.handlers = all.filter((middleware) => middleware.handle !== undefined);
    this.sends = this.senders.length > 0;
    this.handles = this.handlers.length > 0;
    this.observes = all.some((middleware) => middleware.observe !== undefined);
  }

  start(bus: MessageBus, closing: AbortSignal): void {
    for (const middleware of this.all) {
      const stop = middleware.start?.(bus);
      if (typeof stop !== "function") continue;
      const context = { source: "connection", name: "middleware" } as const;
      closing.addEventListener("abort", () => this.guard(stop, context));
    }
  }

  /** Reaches `send` synchronously unless a middleware awaits first, so order is kept. */
  send<T>(
    info: OutgoingInfo,
    metadata: Metadata,
    send: (metadata: Metadata) => Promise<T>,
  ): Promise<T> {
    if (!this.sends) return send(metadata);
    const outgoing = { ...info, ...publicMetadata(metadata) };
    const step = async (index: number): Promise<T> => {
      const middleware = this.senders[index];
      if (!middleware) return send(parseOptions(changedMetadata, outgoing, "a middleware's send"));
      let sent: Promise<T> | undefined;
      await middleware.send?.(outgoing, () => observed((sent = step(index + 1)).then(ignore)));
      if (sent) return sent;
      throw new ValidationError(
        `The ${info.kind} for ${quote(info.name)} was not sent: a middleware neither called \`next\` nor threw.`,
      );
    };
    return step(0);
  }

  /** A handler that was started is waited for, even if a middleware forgets to. */
  handle(incoming: Incoming, handler: () => unknown): Promise<unknown> {
    const step = async (index: number): Promise<unknown> => {
      const middleware = this.handlers[index];
      if (!middleware) return handler();
      let handled: Promise<unknown> | undefined;
      const next = () => (handled = observed(step(index + 1)));
      const result = await middleware.handle?.(incoming, next);
      if (result === undefined) return handled;
      await handled?.catch(ignore);
      return result;
    };
    return step(0);
  }

  observe(outcome: Outcome, context: ErrorContext): void {
    for (const middleware of this.all) this.guard(() => middleware.observe?.(outcome), context);
  }

  private guard(hook: () => unknown, context: ErrorContext): void {
    new Promise((resolve) => resolve(hook())).catch((error: unknown) => {
      this.report(error, { ...context, handler: true });
    });
  }
}

/** Keeps a promise that nobody awaits from ending the process. */
function observed<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}
