/** One run, drawn for a person: its steps and undos in order, each with a bar for when it ran. */
import type { RunDescription, RunStatus, StepDescription, StepProgress } from "@longship/saga";
import { drawFields, drawTable } from "../terminal/table.js";
import {
  errorLine,
  quoted,
  safe,
  shellWord,
  type Style,
  styled,
  toJson,
} from "../terminal/text.js";
import { moment, span } from "../terminal/units.js";

type Shown = RunDescription & { saga: string; input: unknown; output: unknown };
type Row = StepProgress & { label: string; isUndo: boolean };

/** In the order of a list: those that need a person come first. */
export const RUN_STYLES: Record<RunStatus, Style> = {
  stuck: "red",
  compensating: "yellow",
  running: "cyan",
  waiting: "cyan",
  compensated: "yellow",
  completed: "green",
};
const STEP_STYLES = { ...RUN_STYLES, aborted: "yellow", failed: "red" } as const;

const BAR = 20;
const LONGEST_VALUE = 400;
const MOST_ERRORS = 5;
const KINDS: Record<StepDescription["kind"], string> = {
  step: "",
  sleep: " (sleep)",
  waitFor: " (event)",
  call: " (task)",
  publish: " (publish)",
  child: " (child)",
  pointOfNoReturn: " (no return)",
};

export function drawRun(run: Shown): string[] {
  const { saga, id, status, parent, stuck, error, state, input, output } = run;
  const children = run.steps.filter(({ kind }) => kind === "child");
  const lines = [
    `${styled("bold", `Run ${quoted(id)} of saga ${quoted(saga)}`)} is ${styled(RUN_STYLES[status], status)}.`,
    "",
    ...drawFields({
      Version: run.version,
      Started: moment(run.startedAt),
      Ended: run.endedAt && moment(run.endedAt),
      Deadline: run.deadline && moment(run.deadline),
      Parent: parent && `run ${quoted(parent.id)} of saga ${quoted(parent.saga)}`,
      Children: children.map(({ name, key }) => `${name}: ${key}`).join(", ") || undefined,
      Awaits: run.awaits.join(", ") || undefined,
      "Unread events": run.events.join(", ") || undefined,
      Input: brief(input),
      State: brief(state),
      Output: brief(output),
      "Undone for": error && error.message !== stuck?.error.message ? errorLine(error) : undefined,
      "Stuck at": stuck && placeOf(run).step,
      "Stuck for": stuck && errorLine(stuck.error),
    }),
    "",
    ...(run.steps.length > 0 ? drawSteps(run) : ["No step has ended or begun to wait."]),
  ];
  if (!stuck) return lines;
  const words = [saga, id].map(shellWord);
  const resume = `longship saga resume ${words.some((word) => word.startsWith("-")) ? "-- " : ""}${words.join(" ")}`;
  return [...lines, "", safe(`Once the cause is mended: ${resume}`)];
}

/** The step or undo that a run is stuck at or busy with, or else the step that failed it. */
export function placeOf({ steps, stuck, error }: RunDescription) {
  const step = stuck
    ? steps.find(({ name }) => name === stuck.step)
    : steps.findLast((it) => !(it.undo ?? it).endedAt);
  if (step?.undo)
    return { step: `undo ${step.name}`, error: stuck?.error ?? step.undo.errors.at(-1) ?? error };
  const failed = steps.findLast(({ status }) => error && status !== "completed");
  return {
    step: stuck ? stuck.step : (step ?? failed)?.name,
    error: stuck?.error ?? error ?? step?.errors.at(-1),
  };
}

function brief(value: unknown): string | undefined {
  const json = value === undefined ? undefined : toJson(value);
  return json && json.length > LONGEST_VALUE
    ? `${json.slice(0, LONGEST_VALUE)}… (all of it is in --json)`
    : json;
}

function drawSteps(run: Shown): string[] {
  const undos = run.steps.flatMap(({ name, undo }) =>
    undo ? [{ ...undo, label: `undo ${name}`, isUndo: true }] : [],
  );
  const rows: Row[] = [
    ...run.steps.map((step) => ({ ...step, label: step.name + KINDS[step.kind], isUndo: false })),
    ...undos.reverse(),
  ].sort((a, b) => Number(a.startedAt) - Number(b.startedAt));

  const start = Number(run.startedAt);
  const now = Date.now();
  const endOf = (row: Row) => Number(row.endedAt ?? now);
  const length = rows.reduce((most, row) => Math.max(most, endOf(row) - start), 1);
  const cellOf = (time: number) =>
    Math.min(Math.max(Math.floor(((time - start) / length) * BAR), 0), BAR - 1);
  const barOf = (row: Row) => {
    const from = cellOf(Number(row.startedAt));
    const fill = row.endedAt ? (row.isUndo ? "▒" : "█") : "░";
    return ("·".repeat(from) + fill.repeat(Math.max(cellOf(endOf(row)) - from, 0) + 1)).padEnd(
      BAR,
      "·",
    );
  };
  const style = (row: Row) => STEP_STYLES[row.status];

  const [heading = "", ...lines] = drawTable<Row>(
    [
      { title: "STEP", value: (it) => it.label },
      { title: "STATUS", value: (it) => it.status, style },
      { title: "ATTEMPTS", value: (it) => it.attempts },
      { title: "AT", value: (it) => `+${span(Number(it.startedAt) - start)}`, right: true },
      { title: "TOOK", value: (it) => span(endOf(it) - Number(it.startedAt)), right: true },
      { title: "TIMELINE", value: barOf, style },
    ],
    rows,
  );
  return [heading, ...rows.flatMap((row, index) => [lines[index] ?? "", ...remarksOn(row)])];
}

/** What its attempts threw, with repeats told once, and when its wait ends. */
function remarksOn({ errors, until }: Row): string[] {
  const runs: { text: string; times: number }[] = [];
  for (const text of errors.map(errorLine)) {
    const last = runs.at(-1);
    if (last?.text === text) last.times++;
    else runs.push({ text, times: 1 });
  }
  const remarks = runs
    .slice(-MOST_ERRORS)
    .map(({ text, times }) => (times > 1 ? `${text} (${times} times)` : text));
  if (runs.length > MOST_ERRORS) remarks.unshift("earlier errors are in --json");
  if (until) remarks.push(`${errors.length > 0 ? "next attempt" : "until"} ${moment(until)}`);
  return remarks.map((remark) => `  ${styled("dim", "└")} ${safe(remark)}`);
}
