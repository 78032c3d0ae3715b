import { useEffect, useRef } from "preact/hooks";
import type { RunRow, SagaRow, Status } from "../../protocol.js";
import { counted, plural } from "../format.js";
import { to } from "../links.js";
import { useLive } from "../live.js";
import { Action } from "../parts/action.js";
import { Heading, Pager, Tag, When } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { type Column, Table } from "../parts/table.js";
import { act, useRead } from "../server.js";

const LABELS: Record<Status, string> = {
  stuck: "Stuck",
  compensating: "Compensating",
  running: "Running",
  waiting: "Waiting",
  compensated: "Compensated",
  completed: "Completed",
};
const STATUSES = Object.keys(LABELS) as Status[];
/** A run may have left the other statuses by the time that its count is seen. */
const FIRST_CHOICES: Status[] = ["stuck", "waiting", "completed", ...STATUSES];

const RUN_COLUMNS: Column<RunRow>[] = [
  { label: "Step", kind: "step extra", cell: ({ step }) => step },
  { label: "Why", kind: "text", cell: ({ note }) => note },
];
const UPDATED: Column<RunRow> = {
  label: "Updated",
  kind: "number",
  cell: ({ updatedAt }) => <When time={updatedAt} />,
};

export function SagasPage() {
  return (
    <>
      <Heading title="Sagas" />
      <Loaded reading={useLive().sagas}>
        {(sagas) =>
          sagas.length > 0 ? (
            <SagaTable sagas={sagas} />
          ) : (
            <Empty icon="saga" title="No sagas">
              A saga appears with its first run or worker.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}

export function SagaTable({ sagas }: { sagas: SagaRow[] }) {
  const column = (status: Status): Column<SagaRow> => ({
    label: LABELS[status],
    kind: status.startsWith("comp") ? "number extra" : "number",
    cell({ name, counts: { [status]: count } }) {
      if (count.count === 0 && !count.more) return <span class="zero">0</span>;
      return (
        <a
          class={status === "stuck" ? "alarm" : "count"}
          href={to.saga(name, status)}
          aria-label={`${counted(count)} ${status}`}
        >
          {counted(count)}
        </a>
      );
    },
  });
  return (
    <Table
      rows={sagas}
      label="Saga"
      name={({ name }) => name}
      link={({ name }) => to.saga(name)}
      columns={STATUSES.map(column)}
    />
  );
}

/** Without a status it shows one that has runs, and stays there. */
export function SagaPage({
  saga,
  after,
  ...asked
}: {
  saga: string;
  status?: string;
  after?: string;
}) {
  const { sagas } = useLive();
  const counts = sagas.data?.find(({ name }) => name === saga)?.counts;
  const chosen = useRef<Status | undefined>(undefined);
  if (sagas.data ?? sagas.failure)
    chosen.current ??= FIRST_CHOICES.find((it) => counts?.[it].count) ?? "stuck";
  const status = STATUSES.find((it) => it === asked.status) ?? chosen.current;

  return (
    <>
      <Heading title={saga} trail={[["Sagas", "#/sagas"]]} />
      <nav class="tabs" aria-label="Status">
        {STATUSES.map((it) => (
          <a key={it} href={to.saga(saga, it)} aria-current={it === status ? "page" : undefined}>
            {LABELS[it]}{" "}
            {counts && (
              <span class={it === "stuck" && counts[it].count > 0 ? "badge" : "badge calm"}>
                {counted(counts[it])}
              </span>
            )}
          </a>
        ))}
      </nav>
      {status ? <Runs saga={saga} status={status} after={after} /> : <div class="loading" />}
    </>
  );
}

function Runs({ saga, status, after }: { saga: string; status: Status; after?: string }) {
  const reading = useRead("runs", { saga, status, after }, 4000);
  useEffect(() => scrollTo(0, 0), [after]);
  return (
    <Loaded reading={reading}>
      {({ runs, next, cut }) => (
        <>
          {cut && (
            <p class="notice warn">
              The search ran out of time, so there may be more. Any run can be found by its id.
            </p>
          )}
          {runs.length === 0 && !cut && (
            <Empty
              icon={status === "stuck" ? "check" : "saga"}
              title={`No ${after ? "more " : ""}${status} runs`}
            />
          )}
          {status === "stuck" && runs.length > 0 && (
            <ResumeAll saga={saga} ids={runs.map(({ id }) => id)} />
          )}
          {runs.length > 0 && (
            <Table
              rows={runs}
              label="Run"
              name={({ id }) => id}
              link={({ id }) => to.run({ saga, id })}
              columns={[
                ...(runs.some(({ step, note }) => step ?? note) ? RUN_COLUMNS : []),
                UPDATED,
              ]}
            />
          )}
          <Pager
            first={after && to.saga(saga, status)}
            next={next && to.saga(saga, status, next)}
          />
        </>
      )}
    </Loaded>
  );
}

function ResumeAll({ saga, ids }: { saga: string; ids: string[] }) {
  const run = async () => `Resumed ${plural(await act("resumeRuns", { saga, ids }), "run")}.`;
  return (
    <div class="lead">
      <p>A stuck run stays as it is until someone resumes it.</p>
      {ids.length > 1 && (
        <Action
          label={`Resume these ${ids.length}`}
          icon="play"
          ask={{ title: `Resume ${plural(ids.length, "run")}?`, confirm: "Resume" }}
          run={run}
        >
          <p>Each tries the step that it is stuck at again, with fresh attempts.</p>
        </Action>
      )}
    </div>
  );
}

export function FindPage({ id }: { id: string }) {
  const reading = useRead("find", { id }, 4000);
  const [only, another] = reading.data ?? [];
  // An id that was pasted with a space around it is tried without, too.
  const retry = reading.data && !only && id.trim() && id.trim() !== id;
  const onward = only && !another ? to.run(only) : retry && to.find(id.trim());
  useEffect(() => void (onward && location.replace(onward)), [onward]);
  return (
    <>
      <Heading title={id} trail={[["Sagas", "#/sagas"]]} />
      <Loaded reading={onward ? {} : reading}>
        {(runs) =>
          runs.length === 0 ? (
            <Empty icon="search" title="No run has this id">
              The whole id must match. A run that has ended is kept only for its saga's retention.
            </Empty>
          ) : (
            <Table
              rows={runs}
              label="Saga"
              name={({ saga }) => saga}
              link={(run) => to.run(run)}
              tag={({ status }) => <Tag status={status} />}
              columns={RUN_COLUMNS}
            />
          )
        }
      </Loaded>
    </>
  );
}
