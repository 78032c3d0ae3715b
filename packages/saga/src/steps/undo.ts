import { PermanentError, type TaskDefinition } from "@longship/bus-core";
import { toDefinition, toError } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { Action } from "./operation.js";
import type { UndoSettings } from "./options.js";
import { type retriesOf, type Setting, stepKey } from "./setting.js";
import { taskAction } from "./task.js";

export function undoAction(
  setting: Setting,
  name: string,
  undo: UndoSettings,
  { undoAttempts: attempts, backoff, timeout }: ReturnType<typeof retriesOf>,
): Action | undefined {
  if (undo === undefined) return undefined;
  if (typeof undo === "function") {
    const run = async ({ key, attempt, signal }: StepContext) =>
      undo({ key, attempt, signal, result: await setting.resultOf(name) });
    return { type: "local", attempts, backoff, timeout, run };
  }
  const data = async () => {
    const result = await setting.resultOf(name);
    try {
      return await undo.data({ key: stepKey(setting.started, name), result });
    } catch (error) {
      throw new PermanentError(toError(error).message, { cause: error });
    }
  };
  const task = toDefinition("task", undo.task as string | TaskDefinition);
  return taskAction(setting, name, { task, data, backoff, timeout });
}
