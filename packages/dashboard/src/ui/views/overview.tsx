import type { QueueRow, SagaRow } from "../../protocol.js";
import { counted, duration, number, plural, queueName } from "../format.js";
import { to } from "../links.js";
import { queuesAndGroups, useLive } from "../live.js";
import { Icon, type IconName } from "../parts/icon.js";
import { Heading, Section } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { QueueTable } from "./queues.js";
import { SagaTable } from "./sagas.js";

const MOST_ROWS = 10;
/** A backlog is pointed out once it has been there for this long. */
const WATCHED = 20_000;

interface Concern {
  tone: "bad" | "warn";
  icon: IconName;
  what: string;
  where: string;
  link: string;
}

export function Overview() {
  const { sagas, queues } = useLive();
  const rows = queues.data ? queuesAndGroups(queues.data) : [];
  const concerns = [
    ...(sagas.data ?? []).flatMap(stuckIn),
    ...rows.flatMap(deadIn),
    ...rows.flatMap(backlogIn),
  ];
  const known = sagas.data && queues.data && !sagas.failure && !queues.failure;
  const allCounted = sagas.data?.every(({ counts }) => !counts.stuck.more);
  const busiest = rows.toSorted((a, b) => b.now.ready - a.now.ready).slice(0, MOST_ROWS);

  return (
    <>
      <Heading title="Overview" />
      {known && rows.length === 0 && sagas.data?.length === 0 && (
        <Empty icon="overview" title="Nothing here yet">
          Sagas, queues and topics appear once they are used. If you expected some, check the
          broker's address and the namespace.
        </Empty>
      )}
      {known &&
        allCounted &&
        concerns.length === 0 &&
        rows.length + (sagas.data?.length ?? 0) > 0 && (
          <p class="notice good">
            <Icon name="check" />
            No run is stuck, and there are no dead letters.
          </p>
        )}
      {concerns.length > 0 && (
        <Section title="Needs a look">
          <div class="concerns">
            {concerns.map(({ tone, icon, what, where, link }) => (
              <a key={link} class={`card row-link ${tone}`} href={link}>
                <span class="mark">
                  <Icon name={icon} />
                </span>
                <span>
                  <b>{what}</b> <small>{where}</small>
                </span>
                <Icon name="chevron" />
              </a>
            ))}
          </div>
        </Section>
      )}
      {(sagas.data ?? queues.data) && (
        <Loaded reading={sagas}>
          {(all) =>
            all.length > 0 && (
              <Section title="Sagas">
                <SagaTable sagas={all} />
              </Section>
            )
          }
        </Loaded>
      )}
      <Loaded reading={queues}>
        {() =>
          rows.length > 0 && (
            <Section
              title="Queues and groups"
              aside={
                rows.length > MOST_ROWS && `The ${MOST_ROWS} deepest of ${number(rows.length)}`
              }
            >
              <QueueTable
                label="Name"
                rows={rows.filter((row) => busiest.includes(row))}
                name={queueName}
              />
            </Section>
          )
        }
      </Loaded>
    </>
  );
}

function stuckIn({ name, counts: { stuck } }: SagaRow): Concern[] {
  if (stuck.count === 0) return [];
  const what = `${counted(stuck)} stuck ${stuck.count === 1 ? "run" : "runs"}`;
  return [{ tone: "bad", icon: "saga", what, where: name, link: to.saga(name, "stuck") }];
}

function deadIn(queue: QueueRow): Concern[] {
  if (queue.now.dead === 0) return [];
  const what = plural(queue.now.dead, "dead letter");
  return [{ tone: "bad", icon: "letter", what, where: queueName(queue), link: to.dead(queue) }];
}

function backlogIn(queue: QueueRow): Concern[] {
  const { now, history, paused } = queue;
  const concern = (icon: IconName, what: string): Concern[] => [
    { tone: "warn", icon, what, where: queueName(queue), link: to.queue(queue) },
  ];
  if (paused) return concern("pause", `Paused, ${number(now.ready)} ready`);
  const since = history.slice(
    Math.max(
      history.findLastIndex(({ at }) => at <= now.at - WATCHED),
      0,
    ),
  );
  const [then = now] = since;
  if (now.at - then.at < WATCHED || since.some(({ ready }) => ready === 0)) return [];
  if (since.every(({ active, taken }) => active === 0 && !taken))
    return concern("queue", `${number(now.ready)} ready, none being taken`);
  const growth = now.ready - then.ready;
  const steady = since.every(({ ready }) => ready >= then.ready);
  return steady && growth >= 10
    ? concern("queue", `Grew by ${number(growth)} in ${duration(now.at - then.at, true)}`)
    : [];
}
