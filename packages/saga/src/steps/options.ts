import {
  attemptsOption,
  backoffOption,
  callback,
  eventOptions,
  taskOptions,
  wait,
} from "@longship/bus-core/internal";
import { durationOption } from "@longship/bus-core/transport";
import { z } from "zod";
import type { StepContext, UndoContext } from "../api.js";

export const retryOptions = {
  attempts: attemptsOption.optional(),
  undoAttempts: attemptsOption.optional(),
  backoff: backoffOption.unwrap().optional(),
  timeout: durationOption(1).optional(),
};

/** A step's own timeout may be computed, unlike the saga's default for it. */
const stepRetries = { ...retryOptions, timeout: wait(1).optional() };
export type RetrySettings = z.output<z.ZodObject<typeof stepRetries>>;

const undo = z
  .union(
    [
      callback<(context: UndoContext<unknown>) => unknown>(),
      z.strictObject({
        task: z.union([z.string(), z.looseObject({ kind: z.literal("task"), name: z.string() })]),
        data: callback<(context: { key: string; result: unknown }) => unknown>(),
      }),
    ],
    "expected a function, or { task, data }",
  )
  .optional();
export type UndoSettings = z.output<typeof undo>;

export const stepOptions = z.strictObject({
  ...stepRetries,
  do: callback<(context: StepContext) => unknown>(),
  undo,
});

export const remoteOptions = taskOptions
  .pick({ key: true, priority: true, headers: true })
  .extend({ ...stepRetries, undo })
  .omit({ attempts: true });

export const waitOptions = z.strictObject({ timeout: wait().optional() });
export const sleepLength = wait();
export const publishOptions = eventOptions.pick({ type: true, key: true, headers: true });
