import type { ScheduleRow } from "../../protocol.js";
import { duration } from "../format.js";
import { to } from "../links.js";
import { Heading, When } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { useRead } from "../server.js";

/** A tick this late has no process to push it. */
const OVERDUE = 30_000;
const MISSED: Partial<Record<string, string>> = {
  latest: "Run the latest",
  skip: "Skip",
  all: "Run all",
};

export function SchedulesPage() {
  return (
    <>
      <Heading title="Schedules" />
      <Loaded reading={useRead("schedules", {}, 5000)}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty icon="clock" title="No schedules">
              Set one with <code>queue.schedules.set</code>.
            </Empty>
          ) : (
            <Table
              rows={rows}
              label="Schedule"
              name={({ name }) => name}
              link={({ queue }) => to.queue({ name: queue })}
              columns={[
                { label: "Queue", kind: "step", cell: ({ queue }) => queue },
                { label: "When", cell: (row) => <Timetable {...row} /> },
                { label: "If missed", kind: "extra", cell: ({ missed }) => MISSED[missed] },
                {
                  label: "Data",
                  kind: "text extra",
                  cell: ({ data }) =>
                    data.text !== "undefined" && (
                      <code class="brief" title={data.text}>
                        {data.text}
                      </code>
                    ),
                },
                { label: "Next", kind: "number", cell: (row) => <Next {...row} /> },
              ]}
            />
          )
        }
      </Loaded>
    </>
  );
}

function Timetable({ every, cron, timeZone }: ScheduleRow) {
  return every ? (
    <>Every {duration(every)}</>
  ) : (
    <>
      <code>{cron}</code> {timeZone}
    </>
  );
}

function Next({ next }: ScheduleRow) {
  if (next === undefined) return <span class="zero">never</span>;
  if (next > Date.now() - OVERDUE) return <When time={next} />;
  return (
    <span class="alarm">
      due <When time={next} />
    </span>
  );
}
