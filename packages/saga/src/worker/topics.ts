/** Brings the events of topics to a saga's runs. */
import {
  type EventDefinition,
  NotFoundError,
  PermanentError,
  type Topic,
  type TopicEvent,
  ValidationError,
} from "@longship/bus-core";
import { checkText, quote, validate } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import { Journal } from "../journal/journal.js";
import { signalRun } from "../runs/signal.js";
import { startRun } from "../runs/start.js";
import type { SagaScope } from "../scope.js";

type Correlation = SagaSettings["receives"][number];

interface Route {
  starts?: Correlation;
  receives?: Correlation;
}

/** By topic, then by type. Only the newest version starts runs, but each receives events. */
export function routesOf([newest, ...older]: readonly [SagaSettings, ...SagaSettings[]]) {
  const topics = new Map<string, Map<string, Route>>();
  const routeFor = ({ topic, event }: Correlation) => {
    const routes = topics.get(topic) ?? new Map<string, Route>();
    const route = routes.get(event.name) ?? {};
    topics.set(topic, routes.set(event.name, route));
    return route;
  };
  if (newest.startedBy) routeFor(newest.startedBy).starts = newest.startedBy;
  for (const correlation of [newest, ...older].flatMap((saga) => saga.receives)) {
    routeFor(correlation).receives ??= correlation;
  }
  return topics;
}

/** The event types to consume. They have no schemas, since a run stores an event as it was sent. */
export function typesOf(routes: ReadonlyMap<string, Route>): EventDefinition[] {
  return [...routes].map(([name, { starts, receives }]) => {
    return { kind: "event", name, codec: (starts ?? receives)?.event.codec };
  });
}

export async function routeEvent(
  scope: SagaScope,
  saga: SagaSettings,
  route: Route | undefined,
  { id, type, data }: TopicEvent,
): Promise<void> {
  const what = `event ${quote(type)} for ${scope.label}`;
  if (!route && saga.retiredEvents.includes(type)) return;
  if (!route) {
    // A worker that knows the type may get the event at its next attempt.
    const message = `This worker has no correlation for ${what}, so it is kept for one that has. If no run needs that type any more, list it in \`retiredEvents\`.`;
    throw Object.assign(new NotFoundError(message), { unknownType: type });
  }
  const correlated = async ({ event, runId }: Correlation) => {
    const parsed = await validate(event.schema, data, what);
    const run = runId(parsed);
    checkText(run, `The run's id in ${what}`);
    return { journal: new Journal(scope, run), parsed };
  };
  try {
    if (route.starts) {
      const { journal, parsed } = await correlated(route.starts);
      // If the event and the input share a schema, parse only once. Otherwise an id that the schema
      // generates would differ between the run's id and its input.
      const reuse = !saga.input || saga.input === route.starts.event.schema;
      await startRun(journal, saga, reuse ? parsed : data, { parsed: reuse });
    }
    if (!route.receives) return;
    const { journal } = await correlated(route.receives);
    if (await signalRun(journal, saga, { name: type, id, data })) return;
    const message = `Event ${quote(type)} with id ${quote(id)} came after ${journal.label} had ended.`;
    scope.report(new NotFoundError(message), journal.id);
  } catch (error) {
    throw error instanceof ValidationError
      ? new PermanentError(error.message, { cause: error })
      : error;
  }
}

/**
 * Replays the events that became dead letters because no worker knew their type, if this one does.
 */
export async function reclaimEvents(
  { deadLetters }: ReturnType<Topic["group"]>,
  routes: ReadonlyMap<string, Route>,
  signal: AbortSignal,
): Promise<void> {
  for await (const { id, error } of deadLetters.list({ signal })) {
    const { unknownType } = error as { unknownType?: string };
    if (unknownType === undefined || !routes.has(unknownType)) continue;
    await deadLetters.replay(id, { signal }).catch((thrown: unknown) => {
      // Another worker was first.
      if (!(thrown instanceof NotFoundError)) throw thrown;
    });
  }
}
