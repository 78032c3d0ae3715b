import { ConnectionError } from "@longship/bus-core";
import { type Connection, type ConnectOptions, type Transport } from "@longship/bus-core/transport";
import type { NatsConnection } from "nats";
import { clientOptions } from "./client/client-options.js";
import { borrow, type ConnectionHandle, dial } from "./client/connect.js";
import { ReconnectingClient } from "./client/reconnecting-client.js";
import { Requests } from "./client/requests.js";
import { JetStream } from "./jetstream/jetstream.js";
import { checkOptions, type NatsTransportOptions, type Settings } from "./options.js";
import { NatsPubSub } from "./pubsub.js";
import { NatsQueues } from "./queue/queues.js";
import { NatsStore } from "./store/store.js";

/** What `natsTransport` returns. */
export interface NatsTransport extends Transport {
  /** The connection that was passed in, or else that of the bus that connected last. */
  readonly connection: NatsConnection;
}

/** Runs a bus on NATS: messages on core NATS, and all that is durable on JetStream. */
export function natsTransport(options: NatsTransportOptions): NatsTransport {
  return new Connector(checkOptions(options));
}

// Private fields keep the credentials out of whatever logs or serialises the transport.
class Connector implements NatsTransport {
  readonly #settings: Settings;
  readonly #open: (options: ConnectOptions) => Promise<ConnectionHandle>;
  #latest: NatsConnection | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    if ("connection" in settings) {
      this.#latest = settings.connection;
      this.#open = (options) => borrow(settings.connection, options);
    } else {
      const target = clientOptions(settings);
      this.#open = (options) => dial(target, options);
    }
  }

  get connection(): NatsConnection {
    if (this.#latest) return this.#latest;
    throw new ConnectionError("The transport has no connection yet. Pass it to createBus first.");
  }

  async connect(options: ConnectOptions): Promise<Connection> {
    options.signal.throwIfAborted();
    const handle = await this.#open(options);
    this.#latest = handle.connection;
    const client = new ReconnectingClient(handle, options, this.#settings.inboxPrefix);
    const requests = new Requests(client);
    const jetstream = new JetStream(client, requests);
    return {
      pubsub: new NatsPubSub(client, requests),
      queues: new NatsQueues(jetstream, this.#settings),
      store: new NatsStore(jetstream, this.#settings),
      clock: jetstream.clock,
      get maxPayload() {
        return client.maxPayload;
      },
      // A single server that is killed can forget its latest deliveries.
      get forgetsDeliveries() {
        return !client.clustered;
      },
      get incarnation() {
        return client.clustered ? undefined : handle.connection.info?.server_id;
      },
      close: (signal) => client.close(signal),
    };
  }
}
