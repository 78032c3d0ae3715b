/** Lets a test bus see the attempts at steps, which `openSaga` would otherwise keep from it. */
import type { Runtime } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { Kind } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { LocalAction, Work } from "../steps/operation.js";

export interface StepAttempt {
  readonly saga: string;
  readonly run: string;
  readonly step: string;
  readonly kind: Kind;
  readonly undo: boolean;
  readonly timeout: number | undefined;
  readonly context: StepContext;
}

type Interceptor = (attempt: StepAttempt, run: () => unknown) => unknown;

const interceptors = new WeakMap<Runtime, Interceptor>();

export function interceptSteps(runtime: Runtime, interceptor: Interceptor): void {
  interceptors.set(runtime, interceptor);
}

export function runAttempt({ scope, id }: Journal, work: Work<LocalAction>, context: StepContext) {
  const { operation, action, undo } = work;
  const interceptor = interceptors.get(scope.runtime);
  if (!interceptor) return action.run(context);
  const { name: step, kind } = operation;
  const attempt = { saga: scope.name, run: id, step, kind, undo, timeout: action.timeout, context };
  return interceptor(attempt, () => action.run(context));
}
