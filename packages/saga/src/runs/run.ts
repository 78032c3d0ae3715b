/** `Run` as users call it. */
import { type EventDefinition, NotFoundError, SagaFailedError } from "@longship/bus-core";
import {
  callOptions,
  fromFailure,
  quote,
  text,
  toDefinition,
  uuid,
  validate,
} from "@longship/bus-core/internal";
import { durationOption, parseOptions } from "@longship/bus-core/transport";
import type { Run } from "../api.js";
import type { SagaSettings } from "../definition.js";
import type { Entry } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import type { SagaScope } from "../scope.js";
import { cancelRun } from "./cancel.js";
import { describeRun } from "./describe.js";
import { sendMessage } from "./send-message.js";
import { signalRun } from "./signal.js";
import { stuckError } from "./stuck.js";

const resultOptions = callOptions.extend({ wait: durationOption(1).optional() });
const signalOptions = callOptions.extend({ id: text.optional() });
const cancelOptions = callOptions.extend({ reason: text.optional() });

/** `uid` is given for a run that this process has just started. */
export function openRun(
  scope: SagaScope,
  saga: SagaSettings | undefined,
  id: string,
  uid?: string,
): Run {
  const { calls } = scope.runtime;
  const open = () => new Journal(scope, id);
  const what = (verb: string) => () => `${verb} ${open().label}`;

  async function load(): Promise<[Journal, Entry<"started">]> {
    const journal = open();
    await journal.refresh();
    if (!journal.state.started) throw missing(journal);
    return [journal, journal.state.started];
  }

  return {
    id,

    async result(given) {
      const { wait = Infinity, signal } = parseOptions(resultOptions, given, "result");
      const advice =
        "It goes on: see its `describe` and its workers' errors, or allow a longer `wait`.";
      const limits = { timeout: wait, signal, advice };
      let over = false;
      let reading: AbortController | undefined;
      try {
        return await calls.expect(what("get the result of"), limits, async () => {
          const received = uid === undefined ? undefined : await scope.quickResults.take(uid);
          if (received || over) return received?.output;
          reading = new AbortController();
          return awaitResult(open(), reading.signal);
        });
      } finally {
        over = true;
        reading?.abort(null);
      }
    },

    async describe(given) {
      const options = parseOptions(callOptions, given, "describe");
      return calls.run(what("describe"), options, async () => describeRun(...(await load())));
    },

    async input(given) {
      const options = parseOptions(callOptions, given, "input");
      return calls.run(what("read the input of"), options, async () => {
        const [, started] = await load();
        return scope.runtime.payloads.read(started);
      });
    },

    async signal(event: string | EventDefinition, data?: unknown, given?: unknown) {
      const { name, schema } = toDefinition("event", event);
      const { id = uuid(), signal } = parseOptions(signalOptions, given, "signal");
      return calls.run(what("signal"), { signal }, async () => {
        if (schema) await validate(schema, data, `event ${quote(name)} for ${scope.label}`);
        return signalRun(open(), saga, { name, id, data });
      });
    },

    async cancel(given) {
      const { reason, signal } = parseOptions(cancelOptions, given, "cancel");
      return calls.run(what("cancel"), { signal }, async () =>
        cancelRun(...(await load()), reason),
      );
    },

    async resume(given) {
      return calls.run(what("resume"), parseOptions(callOptions, given, "resume"), async () => {
        const [journal, { version }] = await load();
        const { inactive } = journal.state;
        if (inactive?.type !== "stuck") return false;
        await sendMessage(journal, version, { type: "resume", stuck: inactive.n });
        return true;
      });
    },
  };
}

/**
 * Waits until the run ends or is stuck. A run that does not exist gets the bus's timeout to appear,
 * since the topic event that starts it may still be on its way.
 */
async function awaitResult(journal: Journal, signal: AbortSignal): Promise<unknown> {
  const { runtime, endHints } = journal.scope;
  const giveUpAt = runtime.clock.monotonic() + runtime.timeout;
  const check = async () => {
    const last = await journal.last();
    if (!last?.status && runtime.clock.monotonic() >= giveUpAt) throw missing(journal);
    if (last?.status !== "stuck") return last?.type === "ended" ? last : undefined;
    await journal.refresh();
    const { inactive } = journal.state;
    if (inactive?.type === "stuck") throw stuckError(journal, inactive);
    return journal.state.ended;
  };
  const ended = await endHints.until(journal.token, check, signal);
  if (!ended.failure) return runtime.payloads.read(ended);
  const cause = fromFailure(ended.failure);
  throw new SagaFailedError(`The ${journal.label} was undone: ${cause.message}`, {
    status: "compensated",
    cause,
  });
}

function missing(journal: Journal): NotFoundError {
  return new NotFoundError(`There is no ${journal.label}: it has not started, or has expired.`);
}
