import { PermanentError, type TaskDefinition } from "@longship/bus-core";
import { toDefinition, toError } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { Action } from "./operation.js";
import type { UndoSettings } from "./options.js";
import { type retriesOf, type RunScope, stepKey } from "./run-scope.js";
import { taskAction } from "./task.js";

export function undoAction(
  runScope: RunScope,
  name: string,
  undo: UndoSettings,
  { undoAttempts: attempts, backoff, undoTimeout: timeout }: ReturnType<typeof retriesOf>,
): Action | undefined {
  if (undo === undefined) return undefined;
  if (typeof undo === "function") {
    const run = async ({ key, attempt, signal }: StepContext) =>
      undo({ key, attempt, signal, result: await runScope.resultOf(name) });
    return { type: "local", attempts, backoff, timeout, run };
  }
  const data = async () => {
    const result = await runScope.resultOf(name);
    try {
      return await undo.data({ key: stepKey(runScope.started, name), result });
    } catch (error) {
      throw new PermanentError(toError(error).message, { cause: error });
    }
  };
  const task = toDefinition("task", undo.task as string | TaskDefinition);
  return taskAction(runScope, name, { task, data, backoff, timeout });
}
