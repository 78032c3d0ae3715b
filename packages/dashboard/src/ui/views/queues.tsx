import type { QueueRef, QueueRow } from "../../protocol.js";
import { bytes, number, plural, queueName, rate } from "../format.js";
import { to } from "../links.js";
import { useLive } from "../live.js";
import { Action } from "../parts/action.js";
import { Chart, Spark } from "../parts/chart.js";
import { Amount, Facts, Heading, Section, Tag } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { act, useRead } from "../server.js";

export function QueuesPage() {
  return (
    <>
      <Heading title="Queues" />
      <Loaded reading={useLive().queues}>
        {({ queues }) =>
          queues.length > 0 ? (
            <QueueTable label="Queue" rows={queues} name={queueName} />
          ) : (
            <Empty icon="queue" title="No queues">
              A queue appears with its first task or worker.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}

export function TopicsPage() {
  return (
    <>
      <Heading title="Topics" />
      <Loaded reading={useLive().queues}>
        {({ topics }) =>
          topics.length === 0 ? (
            <Empty icon="topic" title="No topics">
              A topic appears with its first event or group.
            </Empty>
          ) : (
            topics.map((topic) => (
              <Section
                key={topic.name}
                title={topic.name}
                aside={`${plural(topic.events, "event")} kept, ${bytes(topic.bytes)}`}
              >
                {topic.groups.length > 0 ? (
                  <QueueTable label="Group" rows={topic.groups} name={({ group = "" }) => group} />
                ) : (
                  <p class="card quiet">No group consumes this topic.</p>
                )}
              </Section>
            ))
          )
        }
      </Loaded>
    </>
  );
}

export function QueueTable(props: {
  label: string;
  rows: QueueRow[];
  name: (row: QueueRow) => string;
}) {
  return (
    <Table
      {...props}
      link={to.queue}
      tag={({ paused }) => paused && <Tag status="paused" />}
      columns={[
        {
          label: "Ready",
          kind: "number trend",
          cell: ({ now, history }) => (
            <>
              <Spark samples={history} field="ready" />
              <Amount of={now.ready} />
            </>
          ),
        },
        {
          label: "Taken",
          kind: "number trend",
          cell: ({ now, history }) => (
            <>
              <Spark samples={history} field="taken" />
              <span class={now.taken ? "" : "zero"}>{rate(now.taken)}</span>
            </>
          ),
        },
        { label: "Active", kind: "number extra", cell: ({ now }) => <Amount of={now.active} /> },
        { label: "Delayed", kind: "number extra", cell: ({ now }) => <Amount of={now.delayed} /> },
        { label: "Dead", kind: "number", cell: (row) => <Dead queue={row} /> },
      ]}
    />
  );
}

function Dead({ queue }: { queue: QueueRow }) {
  const { dead } = queue.now;
  if (dead === 0) return <Amount of={0} />;
  return (
    <a class="alarm" href={to.dead(queue)} aria-label={plural(dead, "dead letter")}>
      {number(dead)}
    </a>
  );
}

export function QueuePage({ queue }: { queue: QueueRef }) {
  const reading = useRead("queue", queue);
  const trail: [string, string] =
    queue.group === undefined ? ["Queues", "#/queues"] : ["Topics", "#/topics"];
  const paused = reading.data?.paused;
  const setPaused = (paused: boolean) => async () => {
    await act("setPaused", { ...queue, paused });
    return `${paused ? "Paused" : "Resumed"} ${queueName(queue)}.`;
  };

  return (
    <>
      <Heading title={queueName(queue)} trail={[trail]} tag={paused && <Tag status="paused" />}>
        {paused === true && (
          <Action label="Resume" icon="play" tone="primary" run={setPaused(false)} />
        )}
        {paused === false && (
          <Action
            label="Pause"
            icon="pause"
            ask={{ title: `Pause ${queueName(queue)}?`, confirm: "Pause" }}
            run={setPaused(true)}
          >
            <p>
              No worker starts another task until it is resumed. Running tasks finish, and new ones
              wait.
            </p>
          </Action>
        )}
      </Heading>
      <Loaded reading={reading}>
        {(row) => (
          <>
            <Facts
              large
              of={{
                Ready: <Amount of={row.now.ready} />,
                Active: <Amount of={row.now.active} />,
                Delayed: <Amount of={row.now.delayed} />,
                "Dead letters": <Dead queue={row} />,
              }}
            />
            <Chart
              title="Depth"
              samples={row.history}
              fields={["ready", "active", "delayed"]}
              format={number}
            />
            <Chart title="Rate" samples={row.history} fields={["taken", "added"]} format={rate} />
            <p class="footnote">
              Sampled while the dashboard is open, and kept for 15 minutes. A retry counts as added
              and taken again.
            </p>
          </>
        )}
      </Loaded>
    </>
  );
}
