import type { CloseOptions, TopicEvent, Worker } from "@longship/bus-core";
import { count, deliveryOptions, QueueWorker, signal } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { recordCurrentVersion } from "../current-version.js";
import { hostedElsewhere, type SagaSettings } from "../definition.js";
import type { SagaScope } from "../scope.js";
import { sweep } from "./retention.js";
import { reclaimEvents, routeEvent, routesOf, typesOf } from "./topics.js";
import { WakeHandler } from "./wake-handler.js";

const workOptions = z.strictObject({
  concurrency: count.max(100_000).default(10),
  lease: deliveryOptions.lease,
  signal,
});

/** A worker on each version's queue and each correlated topic, which close as one. */
export async function startWorker(
  scope: SagaScope,
  versions: readonly [SagaSettings, ...SagaSettings[]],
  given: unknown,
): Promise<Worker> {
  const { concurrency, lease, signal } = parseOptions(workOptions, given, "work");
  const { runtime, wakes, name, label } = scope;
  const [newest] = versions;
  if (versions.some(({ run }) => run === hostedElsewhere)) hostedElsewhere();
  const handler = new WakeHandler(scope);
  const workers: Worker[] = [];
  runtime.checkOpen(`work on ${label}`);
  const stopListening = await runtime.calls.run(`work on ${label}`, { signal }, () =>
    scope.messageHints.listen((token) => handler.notifyOfMessage(token)),
  );
  const close = async (options?: CloseOptions) => {
    await Promise.all(workers.map((worker) => worker.close(options)));
    stopListening();
  };

  try {
    for (const saga of versions) {
      const queue = wakes.queue(saga.version, lease);
      const worker = new QueueWorker(queue, concurrency, (wake) => handler.handle(saga, wake));
      workers.push(await worker.start({ signal }));
      if (saga !== newest) continue;
      await recordCurrentVersion(scope, saga, worker.stopping);
      const { runs: retention } = saga.retention;
      if (retention === Infinity) continue;
      const sweeping = () => sweep(scope, retention, worker.stopping);
      worker.awaitOnClose(runtime.repeat({ source: "saga", name }, worker.stopping, sweeping));
    }
    for (const [topic, routes] of routesOf(versions)) {
      const group = `saga ${name}`.slice(0, 1024);
      const events = scope.bus.topic(topic);
      const route = (event: TopicEvent) => routeEvent(scope, newest, routes.get(event.type), event);
      // During a deploy, other workers may need types that this one has never heard of.
      const types = { types: typesOf(routes), keepTypes: { except: newest.retiredEvents } };
      const delivery = { attempts: 20, concurrency, lease, signal };
      workers.push(await events.consume(group, route, { ...types, ...delivery }));
      reclaimEvents(events.group(group), routes, runtime.closing).catch((error: unknown) => {
        scope.report(error);
      });
    }
  } catch (error) {
    await close({ grace: 0 });
    throw error;
  }
  return {
    get running() {
      return workers.every((worker) => worker.running);
    },
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}
