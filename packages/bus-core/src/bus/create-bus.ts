import type { MessageBus, MessageHandler, Subscription } from "../api.js";
import { systemClock } from "../clock.js";
import { Codecs } from "../codec/codecs.js";
import type { PayloadStore } from "../codec/payloads.js";
import type { EventDefinition, TaskDefinition } from "../definitions.js";
import { ConnectionError } from "../errors.js";
import { checkText } from "../names.js";
import { checkHandler, parseOptions } from "../options.js";
import { checkIsBroker } from "../pairing/check-broker.js";
import { withStore } from "../pairing/with-store.js";
import { openQueue } from "../queue/task-queue.js";
import { Events } from "../runtime/events.js";
import { bindRuntime, Runtime } from "../runtime/runtime.js";
import { openTopic } from "../topic/topic.js";
import { type BusOptions, busOptions } from "./bus-options.js";
import { type MessageDefinition, toContract } from "./contracts.js";
import { Messenger } from "./messenger.js";
import { closeOptions, subscribeOptions } from "./options.js";
import { Subscriber } from "./subscriber.js";

/** Connects to the broker. Rejects with ConnectionError if it cannot within `timeout`. */
export async function createBus(options: BusOptions): Promise<MessageBus> {
  const settings = parseOptions(busOptions, options, "createBus");
  const { store, name, namespace, timeout, largePayloads, middleware, signal } = settings;
  const transport = store ? withStore(settings.transport, store) : settings.transport;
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

  await checkIsBroker(connection);

  const codecs = new Codecs(settings);
  let offload: PayloadStore | undefined;
  const payloadStore = () => offload;
  runtime = new Runtime(connection, events, {
    namespace,
    timeout,
    payloadStore,
    codecs,
    middleware,
    pending: settings,
  });
  const bus = assemble(runtime);
  bindRuntime(bus, runtime);
  try {
    if (largePayloads) runtime.checkStore("offload large payloads");
    offload = largePayloads?.open(bus);
    codecs.sizeLimit = runtime.payloads.sizeLimit;
    runtime.chain.start(bus, runtime.closing);
  } catch (error) {
    await bus.close();
    throw error;
  }
  return bus;
}

function assemble(runtime: Runtime): MessageBus {
  const messenger = new Messenger(runtime);
  type Subject = string | EventDefinition | MessageDefinition;

  async function subscribe(
    pattern: Subject,
    group: string | undefined,
    handler: MessageHandler,
    given: unknown,
  ): Promise<Subscription> {
    const contract = toContract(pattern);
    checkHandler(handler, "a subscription");
    const options = parseOptions(subscribeOptions, given, "subscribe");
    runtime.checkOpen("subscribe");
    const subscriber = new Subscriber(runtime, messenger, contract, group, handler, options);
    await subscriber.start();
    return subscriber;
  }

  const bus = {
    get connected() {
      return runtime.connected;
    },
    publish: async (subject: Subject, data: unknown, options?: unknown) =>
      messenger.publish(toContract(subject), data, options),
    request: async (subject: Subject, data: unknown, options?: unknown) =>
      messenger.request(toContract(subject), data, options),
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
    topic: (event: string | EventDefinition, options?: unknown) =>
      openTopic(runtime, event, options),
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
