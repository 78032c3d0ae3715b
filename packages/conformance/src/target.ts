/** What the suite needs to know about a transport and its broker. */
import type { Transport } from "@longship/bus-core";

/** What `testTransport` tests. */
export interface TransportTarget {
  /** The title of the suite, such as `"NATS 2.14"`. */
  readonly name: string;
  /** Starts an empty broker. Several may run at once, because some cases stop or wipe their own. */
  start(): Broker | Promise<Broker>;
  /** Its connections have `tracked`. That adds the cases that call this port. Default false. */
  readonly tracked?: boolean | undefined;
  /** How a worker process is started. */
  readonly child: {
    /** A module that calls `runConformanceChild`. */
    readonly script: string | URL;
    /** Options for `node`, such as a loader for TypeScript. */
    readonly execArgv?: readonly string[] | undefined;
  };
}

/** A running broker, which the suite may stop and wipe. */
export interface Broker {
  readonly transport: Transport;
  /** What a child process is given to connect with. Undefined if only this process can. */
  readonly address: string | undefined;
  /** Opens another way to the broker, which can fail while the others work. */
  route(): BrokerRoute | Promise<BrokerRoute>;
  /** Ends the broker, and keeps its data. */
  stop(): Promise<void>;
  /** Brings a stopped broker back at the same address; with `wipe`, empty. */
  start(options: { wipe: boolean }): Promise<void>;
  /** Ends the broker for good, also one that is stopped. */
  close(): Promise<void>;
}

/** A way to a broker that the suite can break. */
export interface BrokerRoute {
  readonly transport: Transport;
  /** Drops every connection, and each new one until `restore`. */
  cut(): void;
  /** Keeps connections open, but lets nothing through until `restore`. */
  stall(): void;
  restore(): void;
  close(): Promise<void>;
}
