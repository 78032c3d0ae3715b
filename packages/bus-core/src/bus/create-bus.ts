import type { MessageBus, MessageHandler, Subscription } from "../api.js";
import { systemClock } from "../clock.js";
import { type EventDefinition, type TaskDefinition, toDefinition } from "../definitions.js";
import { ConnectionError } from "../errors.js";
import { checkText } from "../names.js";
import { checkHandler, parseOptions } from "../options.js";
import { openQueue } from "../queue/task-queue.js";
import { Events } from "../runtime/events.js";
import { bindRuntime, Runtime } from "../runtime/runtime.js";
import { openTopic } from "../topic/topic.js";
import { Messenger } from "./messenger.js";
import { type BusOptions, busOptions, closeOptions, subscribeOptions } from "./options.js";
import { checkPattern } from "./subject.js";
import { Subscriber } from "./subscriber.js";

/** Connects to the broker. Rejects with ConnectionError if it cannot within `timeout`. */
export async function createBus(options: BusOptions): Promise<MessageBus> {
  const { transport, name, namespace, timeout, largePayloads, signal } = parseOptions(
    busOptions,
    options,
    "createBus",
  );
  signal?.throwIfAborted();
  const events = new Events();
  let runtime: Runtime | undefined = undefined;

  const connecting = new AbortController();
  const abort = () => connecting.abort(signal?.reason);
  signal?.addEventListener("abort", abort);
  // The transport's own error says more, so it gets a moment to raise it first.
  const cancel = systemClock.setTimer(timeout + 100, () => {
    const message = `The broker did not answer within ${timeout} ms. Check its address, and that it runs.`;
    connecting.abort(new ConnectionError(message));
  });
  const connection = await transport
    .connect({
      name,
      timeout,
      signal: connecting.signal,
      onDisconnect: () => runtime?.setConnected(false),
      onReconnect: () => runtime?.setConnected(true),
      onError: (error) => events.report(error, { source: "connection", name: name ?? namespace }),
    })
    .finally(() => {
      cancel();
      signal?.removeEventListener("abort", abort);
    });

  runtime = new Runtime(connection, events, { namespace, timeout, payloadStore: () => store });
  const bus = assemble(runtime);
  bindRuntime(bus, runtime);
  const store = largePayloads?.open(bus);
  return bus;
}

function assemble(runtime: Runtime): MessageBus {
  const messenger = new Messenger(runtime);
  type Subject = string | EventDefinition;

  async function subscribe(
    pattern: Subject,
    group: string | undefined,
    handler: MessageHandler,
    given: unknown,
  ): Promise<Subscription> {
    const definition = toDefinition("event", pattern);
    checkPattern(definition.name);
    checkHandler(handler, "a subscription");
    const options = parseOptions(subscribeOptions, given, "subscribe");
    runtime.checkOpen("subscribe");
    const subscriber = new Subscriber(runtime, messenger, definition, handler, options);
    await subscriber.start(group);
    return subscriber;
  }

  const bus = {
    get connected() {
      return runtime.link.connected && !runtime.closing.aborted;
    },
    publish: async (subject: Subject, data: unknown, options?: unknown) =>
      messenger.publish(toDefinition("event", subject), data, options),
    request: async (subject: Subject, data: unknown, options?: unknown) =>
      messenger.request(toDefinition("event", subject), data, options),
    subscribe: (pattern: Subject, handler: MessageHandler, options?: unknown) =>
      subscribe(pattern, undefined, handler, options),
    async queueSubscribe(
      pattern: Subject,
      group: string,
      handler: MessageHandler,
      options?: unknown,
    ) {
      checkText(group, "A group's name");
      return subscribe(pattern, group, handler, options);
    },
    queue: (task: string | TaskDefinition, options?: unknown) => openQueue(runtime, task, options),
    topic: (event: Subject, options?: unknown) => openTopic(runtime, event, options),
    on: (...args: Parameters<Events["on"]>) => (runtime.events.on(...args), bus),
    once: (...args: Parameters<Events["once"]>) => (runtime.events.once(...args), bus),
    off: (...args: Parameters<Events["off"]>) => (runtime.events.off(...args), bus),
    async close(options?: unknown) {
      await runtime.close(parseOptions(closeOptions, options, "close").grace ?? runtime.timeout);
    },
    [Symbol.asyncDispose]: () => runtime.close(runtime.timeout),
  };
  // Inside, data is `unknown`. The types that definitions give it are upheld by their schemas.
  return bus as unknown as MessageBus;
}
