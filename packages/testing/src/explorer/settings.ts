import type { EventDefinition } from "@longship/bus-core";
import { callback, count, text, toDefinition } from "@longship/bus-core/internal";
import type { SagaDefinition } from "@longship/saga";
import { z } from "zod";
import type { TestBus, TestBusOptions } from "../bus/api.js";
import type { ExploredRun } from "./api.js";

const arrival = z.strictObject({
  event: z
    .custom<string | EventDefinition>()
    .transform((event) => toDefinition<EventDefinition>("event", event)),
  data: z.unknown().optional(),
});

export const exploreOptions = z.strictObject({
  fakes: callback<(bus: TestBus) => unknown>(),
  saga: callback<(fakes: unknown) => SagaDefinition>(),
  input: z.unknown().optional(),
  invariants: z.record(z.string(), callback<(fakes: unknown, outcome: ExploredRun) => unknown>()),
  events: z.array(arrival).default([]),
  ends: z.enum(["completed", "compensated"]).default("completed"),
  allowStuck: z.boolean().default(false),
  maxFaults: count.default(2),
  maxCombinations: z.union([z.int().min(0), z.literal(Infinity)]).default(200),
  only: z.array(z.string()).optional(),
  id: text.default("1"),
  /** The test bus checks the values. */
  bus: z
    .strictObject({
      largePayloads: z.custom<TestBusOptions["largePayloads"]>(),
      timeout: z.custom<TestBusOptions["timeout"]>(),
      now: z.custom<TestBusOptions["now"]>(),
      patience: z.custom<TestBusOptions["patience"]>(),
    })
    .partial()
    .default({}),
});

export type Settings = z.output<typeof exploreOptions>;
