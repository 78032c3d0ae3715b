import type { RunView, Span } from "../../protocol.js";
import { duration, moment, plural } from "../format.js";
import { Icon, type IconName } from "./icon.js";
import { Facts } from "./page.js";
import { Thrown } from "./value.js";

/** The least room between two marks of the axis, in percent. */
const MARK_ROOM = 16;

/**
 * A step takes milliseconds and a wait takes days. So each stretch between two moments gets a width
 * by the cube root of its length: what is longer is wider, and everything can be seen.
 */
function scaleOf(moments: number[], labelOf: (time: number) => string) {
  const times = [...new Set(moments)].sort((a, b) => a - b);
  let width = 0;
  const places = new Map(
    times.map((time, at) => [time, (width += Math.cbrt(time - (times[at - 1] ?? time)))]),
  );
  const x = (time: number) => ((places.get(time) ?? 0) / (width || 1)) * 100;
  const marks: number[] = [];
  for (const time of times) {
    const last = marks.at(-1);
    const fits =
      last === undefined || (x(time) - x(last) >= MARK_ROOM && x(time) <= 100 - MARK_ROOM);
    const repeats = last !== undefined && labelOf(last) === labelOf(time);
    if ((fits || time === times.at(-1)) && !repeats) marks.push(time);
  }
  return { x, marks };
}

export function Timeline({ run }: { run: RunView }) {
  const { spans, startedAt } = run;
  const endOf = (span: Span) => span.endedAt ?? Math.max(run.endedAt ?? run.now, span.startedAt);
  const labelOf = (time: number) =>
    time === startedAt ? "start" : `+${duration(time - startedAt)}`;
  const { x, marks } = scaleOf(
    [
      ...(run.from === 0 ? [startedAt] : []),
      ...spans.flatMap((span) => [
        span.startedAt,
        endOf(span),
        ...span.failures.map(({ at }) => at),
      ]),
    ],
    labelOf,
  );
  const left = (time: number) => ({ left: `${x(time)}%` });

  return (
    <div class="card timeline">
      <div class="axis" aria-hidden="true">
        <div class="track">
          {marks.map((time) => (
            <span key={time} style={left(time)}>
              {labelOf(time)}
            </span>
          ))}
        </div>
      </div>
      {spans.map((span) => (
        <details key={`${String(span.undo)} ${span.name}`} class={`span ${toneOf(span)}`}>
          <summary>
            <span class="label">
              <span class="mark">
                <Icon name={iconOf(span)} />
              </span>
              <span class="name">
                {span.undo && <i>undo </i>}
                {span.name}
              </span>
              {!span.undo && KINDS[span.kind] && <small>{KINDS[span.kind]}</small>}
            </span>
            <span class="track" aria-hidden="true">
              {marks.map((time) => (
                <span key={time} class="rule" style={left(time)} />
              ))}
              <span
                class={`bar ${span.endedAt ? "" : "open"}`}
                style={{ ...left(span.startedAt), width: `${x(endOf(span)) - x(span.startedAt)}%` }}
              />
              {span.failures.map(({ number, at, error }) => (
                <span
                  key={number}
                  class="failure"
                  style={left(at)}
                  title={`Attempt ${number}: ${error.message}`}
                >
                  <Icon name="cross" />
                </span>
              ))}
            </span>
            <span class="outcome">{outcomeOf(span, run.now)}</span>
            <span class="length">{duration(endOf(span) - span.startedAt)}</span>
          </summary>
          <Details span={span} />
        </details>
      ))}
    </div>
  );
}

function Details({ span }: { span: Span }) {
  const { startedAt, endedAt, until, key, failures } = span;
  return (
    <div class="details">
      <Facts
        of={{
          Started: moment(startedAt),
          Ended: endedAt && moment(endedAt),
          Until: until && moment(until),
          Key: <code>{key}</code>,
        }}
      />
      {failures.map(({ number, error }) => (
        <div key={number} class="attempt">
          <span>Attempt {number}</span>
          <Thrown error={error} />
        </div>
      ))}
    </div>
  );
}

const KINDS: Partial<Record<string, string>> = {
  waitFor: "event",
  call: "task",
  sleep: "sleep",
  publish: "publish",
  child: "child",
};

function toneOf({ status, undo, kind }: Span): string {
  const isWait = !undo && (kind === "sleep" || kind === "waitFor");
  return `${status} ${undo ? "undo" : ""} ${isWait ? "wait" : ""}`;
}

function iconOf({ status, undo }: Span): IconName {
  if (status === "completed") return undo ? "undo" : "check";
  return ({ running: "play", waiting: "clock", failed: "cross", aborted: "stop" } as const)[status];
}

function outcomeOf({ status, undo, kind, attempts, until, failures }: Span, now: number): string {
  if (status === "waiting" && until) {
    const what =
      failures.length > 0 && kind === "step" ? "retry" : kind === "sleep" ? "ends" : "times out";
    return until < now
      ? `${what === "retry" ? "retry" : "wake"} is due`
      : `${what} in ${duration(until - now, until - now < 600_000)}`;
  }
  const word = status === "completed" ? (undo ? "undone" : "done") : status;
  return attempts > 1 ? `${word}, ${plural(attempts, "attempt")}` : word;
}
