/** Brings the events of topics to a saga's runs. */
import {
  type EventDefinition,
  NotFoundError,
  PermanentError,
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

/** Without their schemas, since a run keeps an event as it was sent. */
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
  // A newer worker has added this type, and may get the event at its next attempt.
  if (!route) throw new NotFoundError(`This worker has no correlation for ${what}.`);
  const journalFor = async ({ event, runId }: Correlation) => {
    const run = runId(await validate(event.schema, data, what));
    checkText(run, `The run's id in ${what}`);
    return new Journal(scope, run);
  };
  try {
    if (route.starts) {
      const journal = await journalFor(route.starts);
      await startRun(
        journal,
        saga,
        saga.input ? data : await validate(route.starts.event.schema, data, what),
      );
    }
    if (!route.receives) return;
    const journal = await journalFor(route.receives);
    if (await signalRun(journal, saga, { name: type, id, data })) return;
    const message = `Event ${quote(type)} with id ${quote(id)} came after ${journal.label} had ended.`;
    scope.report(new NotFoundError(message), journal.id);
  } catch (error) {
    throw error instanceof ValidationError
      ? new PermanentError(error.message, { cause: error })
      : error;
  }
}
