import type { RunRef, RunView } from "../../protocol.js";
import { duration, moment, number } from "../format.js";
import { to } from "../links.js";
import { Action, type Doing } from "../parts/action.js";
import { Facts, Heading, Section, Tag, When } from "../parts/page.js";
import { Loaded } from "../parts/states.js";
import { Timeline } from "../parts/timeline.js";
import { Thrown, Value } from "../parts/value.js";
import { act, useRead } from "../server.js";

export function RunPage({ saga, id, from }: RunRef & { from?: number }) {
  const ref = { saga, id };
  const reading = useRead("run", { ...ref, from }, 1000);
  const { data } = reading;
  return (
    <>
      <Heading
        title={id}
        trail={[
          ["Sagas", "#/sagas"],
          [saga, to.saga(saga, data?.status)],
        ]}
        tag={data && <Tag status={data.status} />}
      >
        {data && !data.endedAt && <Signal of={ref} awaits={data.awaits} />}
        {data?.cancellable && <Cancel of={ref} />}
        {data?.status === "stuck" && <Resume of={ref} />}
      </Heading>
      <Loaded reading={reading}>
        {(run) => (
          <>
            <RunFacts run={run} />
            <Cause run={run} />
            <Section title="Timeline" aside={<Stretch of={ref} run={run} />}>
              {run.total > 0 ? (
                <Timeline run={run} />
              ) : (
                <p class="card quiet">
                  {run.endedAt
                    ? "It ended without a step."
                    : "A step appears here once its first attempt has ended."}
                </p>
              )}
            </Section>
            <div class="columns">
              <Stored of={ref} what="input" />
              {run.state && (
                <Section title="State">
                  <Value of={run.state} />
                </Section>
              )}
              {run.status === "completed" && <Stored of={ref} what="output" />}
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}

function RunFacts({ run }: { run: RunView }) {
  const { startedAt, endedAt, deadline, parent, version, awaits, events, now } = run;
  return (
    <Facts
      of={{
        Started: moment(startedAt),
        [endedAt ? "Took" : "Open for"]: duration((endedAt ?? now) - startedAt),
        Deadline: deadline && !endedAt && <When time={deadline} />,
        Version: version,
        Parent: parent && (
          <a href={to.run(parent)}>
            {parent.saga} / {parent.id}
          </a>
        ),
        "Waits for": awaits.join(" or "),
        "Events not taken": [...new Set(events)].slice(0, 20).join(", "),
      }}
    />
  );
}

function Cause({ run: { stuck, error, status } }: { run: RunView }) {
  const first = error && error.stack !== stuck?.error.stack ? error : undefined;
  if (!stuck && !first) return null;
  return (
    <div class={`card cause ${stuck ? "bad" : ""}`}>
      {stuck && (
        <div>
          <h2>
            {stuck.step === undefined
              ? "Stuck"
              : `Stuck ${stuck.undo ? "undoing" : "at"} “${stuck.step}”`}
          </h2>
          <Thrown error={stuck.error} />
        </div>
      )}
      {first && (
        <div>
          <h2>{status === "compensated" ? "Undone because" : "Being undone because"}</h2>
          <Thrown error={first} />
        </div>
      )}
    </div>
  );
}

function Stretch({
  of,
  run: { from, spans, total, earlier, later },
}: {
  of: RunRef;
  run: RunView;
}) {
  if (total === spans.length) return total > 1 ? <>Long stretches are drawn shorter</> : null;
  return (
    <>
      {number(from + 1)} to {number(from + spans.length)} of {number(total)}
      {earlier !== undefined && <a href={to.run(of, 0)}>First</a>}
      {earlier !== undefined && <a href={to.run(of, earlier)}>Earlier</a>}
      {later !== undefined && <a href={to.run(of, later)}>Later</a>}
      {later !== undefined && <a href={to.run(of)}>Latest</a>}
    </>
  );
}

function Stored({ of, what }: { of: RunRef; what: "input" | "output" }) {
  const reading = useRead(what, of, Infinity);
  return (
    <Section title={what === "input" ? "Input" : "Output"}>
      <Loaded reading={reading}>{(value) => <Value of={value} />}</Loaded>
    </Section>
  );
}

function Resume({ of: { saga, id } }: { of: RunRef }) {
  const run = async () =>
    (await act("resumeRuns", { saga, ids: [id] }))
      ? `Resumed ${id}.`
      : `${id} was no longer stuck.`;
  return <Action label="Resume" icon="play" tone="primary" run={run} />;
}

function Cancel({ of }: { of: RunRef }) {
  async function run({ fields }: Doing): Promise<string> {
    const reason = fields.reason?.trim() ? fields.reason : undefined;
    if (await act("cancelRun", { ...of, reason })) return `Cancelled ${of.id}.`;
    throw new Error("It is too late: the run has completed, or is past its point of no return.");
  }
  return (
    <Action
      label="Cancel run"
      tone="danger"
      ask={{ title: `Cancel ${of.id}?`, confirm: "Cancel and undo" }}
      run={run}
    >
      <p>The run stops, and its steps are undone, newest first. This cannot be taken back.</p>
      <label>
        Reason (optional)
        <input name="reason" maxLength={1024} autocomplete="off" />
      </label>
    </Action>
  );
}

function Signal({ of, awaits }: { of: RunRef; awaits: readonly string[] }) {
  async function run({ fields: { event = "", data = "" }, once }: Doing): Promise<string> {
    if (await act("signalRun", { ...of, event, data: parseData(data), once }))
      return `Sent ${event}.`;
    throw new Error("It is too late: the run has ended.");
  }
  return (
    <Action label="Signal" ask={{ title: `Send an event to ${of.id}`, confirm: "Send" }} run={run}>
      <label>
        Event
        <input
          name="event"
          list="awaited"
          defaultValue={awaits.length === 1 ? awaits[0] : ""}
          required
          maxLength={1024}
          autocomplete="off"
        />
      </label>
      <datalist id="awaited">
        {awaits.map((name) => (
          <option key={name} value={name} />
        ))}
      </datalist>
      <label>
        Data, as JSON (optional)
        <textarea name="data" rows={5} spellcheck={false} />
      </label>
    </Action>
  );
}

function parseData(text: string): unknown {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch (cause) {
    throw new Error(`The data is not JSON. ${(cause as Error).message}`, { cause });
  }
}
