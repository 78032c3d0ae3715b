/**
 * The steps that other workers carry out: `call` and `child`. task.ts has the protocol of a `call`.
 *
 * A child follows the same one, with a run in place of the task. Its id is the step's key, so a
 * repeated start is a duplicate. Its worker enqueues the reply once it has ended
 * (worker/pending-effects.ts). To undo it, the parent sends it a `cancel` and waits for another
 * reply.
 */
import { jsonCodec, SagaFailedError, type TaskDefinition } from "@longship/bus-core";
import { quote, toDefinition } from "@longship/bus-core/internal";
import { settingsOf } from "../definition.js";
import { runContext } from "../engine/middleware.js";
import { Journal } from "../journal/journal.js";
import { sendMessage } from "../runs/send-message.js";
import { startRun } from "../runs/start.js";
import { SagaScope } from "../scope.js";
import type { Operation, RemoteAction } from "./operation.js";
import { remoteOptions } from "./options.js";
import {
  parseStepOptions,
  retriesOf,
  type RunScope,
  snapshot,
  stepKey,
  stepLabel,
} from "./run-scope.js";
import { taskAction } from "./task.js";
import { undoAction } from "./undo.js";

export function callStep(
  runScope: RunScope,
  name: string,
  call: { task: string | TaskDefinition; data: unknown; options: unknown },
): Operation {
  const label = stepLabel(runScope.journal, name);
  const options = parseStepOptions(runScope, name, remoteOptions, call.options);
  const task = toDefinition("task", call.task);
  const data = snapshot(runScope, name, {
    data: call.data,
    codec: task.codec,
    what: `the task of ${label}`,
  });
  const retries = retriesOf(runScope, options);
  return {
    name,
    kind: "call",
    do: taskAction(runScope, name, { ...options, ...retries, task, data }),
    undo: undoAction(runScope, name, options.undo, retries),
    valueSpecOf: () => ({
      schema: task.output,
      codec: task.outputCodec ?? task.codec,
      what: `output of ${label}`,
    }),
  };
}

export function childStep(
  runScope: RunScope,
  name: string,
  child: { saga: unknown; input: unknown },
): Operation {
  const { journal, started } = runScope;
  const saga = settingsOf(child.saga);
  const what = `the input of ${stepLabel(journal, name)}`;
  const input = snapshot(runScope, name, { data: child.input, codec: jsonCodec, what });
  const scope = SagaScope.of(journal.scope.bus, saga.name);
  const open = () => new Journal(scope, stepKey(started, name));
  const { uid, version } = started;
  const parent = { saga: journal.scope.name, version, run: journal.id, uid };
  const start = async (run: Journal, ticket: number) => {
    await startRun(run, saga, input(), { parent: { ...parent, ticket }, run: runContext(journal) });
  };

  async function undo(ticket: number): Promise<void> {
    const run = open();
    await run.refresh();
    const { opened, outcome } = journal.state.steps.get(name)?.do ?? {};
    // After a crash, the child's start may still be in its queue. A cancel that came first would
    // find no run to undo, so start the child here.
    if (!run.state.started && opened && !outcome) await start(run, opened.n);
    const reason = `Its parent, ${journal.label}, is undoing step ${quote(name)}, which started it.`;
    const cancel = { type: "cancel", reason, parent: { ...parent, ticket } } as const;
    await sendMessage(run, run.state.started?.version ?? saga.version, cancel);
  }

  const remote = (send: RemoteAction["send"]): RemoteAction => ({
    type: "remote",
    backoff: undefined,
    timeout: undefined,
    send,
    wrapError: (cause) =>
      new SagaFailedError(`The child ${open().label} was undone: ${cause.message}`, {
        status: "compensated",
        cause,
      }),
  });
  return {
    name,
    kind: "child",
    do: remote(async ({ n }, again) => {
      const run = open();
      // On a resend, skip a child that has started: its schema might now reject the same input.
      if (again) await run.refresh();
      if (!run.state.started) await start(run, n);
    }),
    undo: remote(({ n }) => undo(n)),
  };
}
