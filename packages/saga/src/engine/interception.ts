/**
 * Wraps each attempt at a local step: the bus's middleware outside, and a test bus's hook inside.
 */
import { type Runtime, waitFrom } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { StepKind } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { LocalAction, Work } from "../steps/operation.js";
import { incomingOf } from "./middleware.js";

export interface StepAttempt {
  readonly saga: string;
  readonly run: string;
  readonly step: string;
  readonly kind: StepKind;
  readonly undo: boolean;
  readonly timeout: number | undefined;
  readonly context: StepContext;
}

type Interceptor = (attempt: StepAttempt, run: () => unknown) => unknown;

const interceptors = new WeakMap<Runtime, Interceptor>();

export function interceptSteps(runtime: Runtime, interceptor: Interceptor): void {
  interceptors.set(runtime, interceptor);
}

export function runAttempt(journal: Journal, work: Work<LocalAction>, context: StepContext) {
  const { chain } = journal.scope.runtime;
  if (!chain.handles) return intercept(journal, work, context);
  const incoming = incomingOf(journal, work, context.attempt);
  return chain.handle(incoming, () => intercept(journal, work, context));
}

function intercept({ scope, id }: Journal, work: Work<LocalAction>, context: StepContext) {
  const { operation, action, undo } = work;
  const interceptor = interceptors.get(scope.runtime);
  if (!interceptor) return action.run(context);
  const { name: step, kind } = operation;
  const timeout = waitFrom(scope.runtime.clock.now(), action.timeout, 1);
  const attempt = { saga: scope.name, run: id, step, kind, undo, timeout, context };
  return interceptor(attempt, () => action.run(context));
}
