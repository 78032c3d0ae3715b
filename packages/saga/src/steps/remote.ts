/** The steps that other workers carry out: `call` and `child`. */
import { SagaFailedError, type TaskDefinition } from "@longship/bus-core";
import { toDefinition } from "@longship/bus-core/internal";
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
  const data = snapshot(call.data, `the task of ${label}`);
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
  { journal, started }: RunScope,
  name: string,
  child: { saga: unknown; input: unknown },
): Operation {
  const saga = settingsOf(child.saga);
  const input = snapshot(child.input, `the input of ${stepLabel(journal, name)}`);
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
    // A crash may have left its start on the way, and a cancel must not overtake that.
    if (!run.state.started && opened && !outcome) await start(run, opened.n);
    const reason = "Its parent has no more use for it.";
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
      // The input's schema is not asked twice, since it might now refuse what the child has.
      if (again) await run.refresh();
      if (!run.state.started) await start(run, n);
    }),
    undo: remote(({ n }) => undo(n)),
  };
}
