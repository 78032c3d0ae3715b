import { callback } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Context, Essentials } from "./context.js";
import { lastingUse } from "./dependencies/definition.js";
import type { Dependencies, None } from "./dependencies/types.js";
import { madeBy } from "./options.js";

/** By default it uses nothing, and does nothing at any stage. */
interface HookOptions<Use> {
  use?: Use;
  /** The bus and the dependencies are there, and no route takes work yet. */
  beforeStart?: ((context: Context<Use>) => unknown) | undefined;
  /** Every route takes work. The service is ready after it. */
  afterStart?: ((context: Context<Use>) => unknown) | undefined;
  /** The service is no longer ready, but its routes still work. It uses up grace time. */
  beforeStop?: ((context: Context<Use>) => unknown) | undefined;
  /** The routes have drained. The bus and the dependencies are still there. */
  afterStop?: ((context: Context<Use>) => unknown) | undefined;
}

export type Stage = Exclude<keyof HookOptions<None>, "use">;

/** What `defineHooks` returns. */
export interface Hooks extends Readonly<HookOptions<None>> {
  readonly kind: "hooks";
  readonly use: Dependencies;
}

const hook = callback<(context: Essentials) => unknown>().optional();
const hookOptions = z.strictObject({
  use: lastingUse,
  beforeStart: hook,
  afterStart: hook,
  beforeStop: hook,
  afterStop: hook,
});

export const hooksOption = z.array(madeBy<Hooks>("defineHooks", "hooks")).default([]);

/** Code to run as a service starts and stops. Hooks start in their order, and stop in reverse. */
export function defineHooks<Use extends Dependencies<"service"> = None>(
  options: HookOptions<Use>,
): Hooks {
  return { kind: "hooks", ...parseOptions(hookOptions, options, "defineHooks") };
}
