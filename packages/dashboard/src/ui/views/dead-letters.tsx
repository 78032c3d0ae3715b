import { useState } from "preact/hooks";
import type { DeadPage, LetterRow, QueueRef } from "../../protocol.js";
import { moment, number, plural, queueName } from "../format.js";
import { to } from "../links.js";
import { queuesAndGroups, useLive } from "../live.js";
import { Action, type Doing } from "../parts/action.js";
import { Facts, Heading, Pager, Section, When } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { Thrown, Value } from "../parts/value.js";
import { act, useRead } from "../server.js";

const SECTION: [string, string] = ["Dead letters", "#/dead"];
const FIRST_SHOWN = 5;
const REPLAYED_AT_ONCE = 50;

const REASONS: Partial<Record<string, string>> = {
  failed: "Used up its attempts",
  permanent: "Permanent error",
  "timed-out": "Timed out",
  abandoned: "Its workers died",
  invalid: "Invalid data",
  unreadable: "Unreadable",
};

function None() {
  return (
    <Empty icon="check" title="No dead letters">
      A task that cannot be finished is kept here, with its error.
    </Empty>
  );
}

export function DeadQueuesPage() {
  return (
    <>
      <Heading title="Dead letters" />
      <Loaded reading={useLive().queues}>
        {(all) => {
          const rows = queuesAndGroups(all).filter(({ now }) => now.dead > 0);
          return rows.length === 0 ? (
            <None />
          ) : (
            <Table
              rows={rows}
              label="Name"
              name={queueName}
              link={(row) => to.dead(row)}
              columns={[
                {
                  label: "Kind",
                  cell: ({ group }) => (group === undefined ? "Queue" : "Topic group"),
                },
                {
                  label: "Dead letters",
                  kind: "number",
                  cell: ({ now }) => <span class="alarm">{number(now.dead)}</span>,
                },
              ]}
            />
          );
        }}
      </Loaded>
    </>
  );
}

export function DeadLettersPage({ queue, after }: { queue: QueueRef; after?: string }) {
  const reading = useRead("deadLetters", { ...queue, after }, 5000);
  return (
    <>
      <Heading title={queueName(queue)} trail={[SECTION]}>
        {reading.data && (
          <a class="button" href={to.queue(queue)}>
            Depth and rate
          </a>
        )}
      </Heading>
      <Loaded reading={reading}>
        {({ errors, total, next }) => {
          const read = errors.reduce((sum, { letters }) => sum + letters.length, 0);
          if (read === 0 && !after) return <None />;
          return (
            <>
              <p class="lead">
                {(next ?? after)
                  ? `${after ? "The next" : "The oldest"} ${number(read)} of ${plural(total, "dead letter")}`
                  : plural(read, "dead letter")}
                , by error.
              </p>
              {errors.map((error) => (
                <ErrorGroup key={`${error.name} ${error.pattern}`} queue={queue} error={error} />
              ))}
              <Pager first={after && to.dead(queue)} next={next && to.dead(queue, next)} />
            </>
          );
        }}
      </Loaded>
    </>
  );
}

function ErrorGroup({ queue, error }: { queue: QueueRef; error: DeadPage["errors"][number] }) {
  const { name, pattern, letters } = error;
  const [shown, setShown] = useState(FIRST_SHOWN);
  const varies = letters.some(({ message }) => message !== letters[0]?.message);
  const message = varies ? pattern : letters[0]?.message;
  const count = plural(letters.length, "dead letter");
  return (
    <section class="card error-group" aria-label={`${name} ${message ?? ""}`}>
      <header>
        <span class="badge">{number(letters.length)}</span>
        <h2>
          <b>{name}</b> {message}
        </h2>
        <Action
          label={`Replay ${number(letters.length)}`}
          icon="undo"
          ask={{ title: `Replay ${count}?`, confirm: "Replay" }}
          run={(doing) => replay(queue, letters, doing)}
        >
          <p>
            Each goes back to <b>{queueName(queue)}</b> with fresh attempts. Mend the cause first,
            or it will come here again.
          </p>
        </Action>
      </header>
      <Table
        rows={letters.slice(-shown).reverse()}
        label="Task"
        name={({ id }) => id}
        link={({ id }) => to.letter(queue, id)}
        columns={[
          {
            label: varies ? "Message" : "Reason",
            kind: "text extra",
            cell: (it) => (varies ? it.message : REASONS[it.reason]),
          },
          { label: "Attempts", kind: "number", cell: ({ attempts }) => attempts },
          { label: "Failed", kind: "number", cell: ({ failedAt }) => <When time={failedAt} /> },
        ]}
      />
      {letters.length > shown && (
        <button class="more" onClick={() => setShown(shown + 100)}>
          Show {number(Math.min(letters.length - shown, 100))} more
        </button>
      )}
    </section>
  );
}

async function replay(queue: QueueRef, letters: LetterRow[], { progress }: Doing): Promise<string> {
  let replayed = 0;
  for (let at = 0; at < letters.length; at += REPLAYED_AT_ONCE) {
    if (at > 0) progress(`${number(at)} of ${number(letters.length)}…`);
    const ids = letters.slice(at, at + REPLAYED_AT_ONCE).map(({ id }) => id);
    replayed += await act("replay", { ...queue, ids });
  }
  const gone = letters.length - replayed;
  return `Replayed ${plural(replayed, "dead letter")}.${gone > 0 ? ` ${number(gone)} had gone already.` : ""}`;
}

export function DeadLetterPage({ queue, id }: { queue: QueueRef; id: string }) {
  const reading = useRead("deadLetter", { ...queue, id }, Infinity);
  const letter = reading.data;
  return (
    <>
      <Heading title={id} trail={[SECTION, [queueName(queue), to.dead(queue)]]}>
        {letter && (
          <Action
            label="Replay"
            icon="undo"
            tone="primary"
            run={async (doing) => {
              const outcome = await replay(queue, [letter], doing);
              location.replace(to.dead(queue));
              return outcome;
            }}
          />
        )}
      </Heading>
      <Loaded reading={reading}>
        {({ reason, attempts, failedAt, key, error, data, headers }) => (
          <>
            <Facts
              of={{
                Reason: REASONS[reason],
                Attempts: String(attempts),
                Failed: moment(failedAt),
                Key: key,
              }}
            />
            <Section title="Error">
              <div class="card padded">
                <Thrown error={error} open />
              </div>
            </Section>
            <Section title="Payload">
              <Value of={data} />
            </Section>
            {headers.length > 0 && (
              <Section title="Headers">
                <div class="card value">
                  <pre>{headers.map(([name, value]) => `${name}: ${value}`).join("\n")}</pre>
                </div>
              </Section>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}
