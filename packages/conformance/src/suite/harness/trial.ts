import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { inspect, isDeepStrictEqual } from "node:util";
import { type BusOptions, createBus, type ErrorContext, type MessageBus } from "@longship/bus-core";
import {
  type Connection,
  sharedAbortController,
  sleep,
  systemClock,
} from "@longship/bus-core/transport";
import { CASE_LIMIT } from "../../case-limit.js";
import type { Broker, BrokerRoute, TransportTarget } from "../../target.js";
import { type Child, simulateChild, spawnChild } from "./child.js";
import { isPlanned } from "./planned.js";
import type { Program } from "./program.js";

/** Only a case that has already failed waits this long, so these can suit the busiest machine. */
const PATIENCE = 60_000;
export const CALL_TIMEOUT = 30_000;

interface Reported {
  readonly error: Error;
  readonly context: ErrorContext;
}

type ErrorClass = abstract new (...args: never[]) => Error;

/** One run of one case. Whatever is opened through it is closed when the case ends. */
export class Trial {
  readonly namespace = `c${randomBytes(6).toString("hex")}`;
  /** The error events of all its buses, those in child processes too. */
  readonly errors: Reported[] = [];
  private readonly allowed: (ErrorClass | RegExp)[] = [];
  private readonly closers: (() => unknown)[] = [];
  private readonly ended = sharedAbortController();
  /** Aborts when the case ends. */
  readonly signal: AbortSignal = this.ended.signal;
  private fail: (error: unknown) => void = () => undefined;

  constructor(
    private readonly target: TransportTarget,
    private broker: Broker,
  ) {}

  /** A new bus with a connection of its own, which stands for one process. */
  async bus(options: Partial<BusOptions> = {}): Promise<MessageBus> {
    const { namespace } = this;
    const { transport } = this.broker;
    const bus = await createBus({ transport, namespace, timeout: CALL_TIMEOUT, ...options });
    this.defer(() => bus.close({ grace: 0 }));
    return bus.on("error", (error, context) => this.report({ error, context }));
  }

  /** The ports themselves, with no bus above them. */
  async ports(transport = this.broker.transport): Promise<Connection> {
    const connection = await transport.connect({
      name: undefined,
      timeout: CALL_TIMEOUT,
      signal: new AbortController().signal,
      onDisconnect: () => undefined,
      onReconnect: () => undefined,
      onError: (error) => this.report({ error, context: { source: "connection", name: "ports" } }),
    });
    this.defer(() => connection.close(AbortSignal.timeout(CALL_TIMEOUT)));
    return connection;
  }

  /** A way to the broker that can be cut. Pass its `transport` to `bus`. */
  async route(): Promise<BrokerRoute> {
    const route = await this.broker.route();
    this.defer(() => route.close());
    return route;
  }

  /** Moves the case to a broker that it may stop and wipe. Call it before anything else. */
  async ownBroker(): Promise<Broker> {
    const broker = await this.target.start();
    this.defer(() => broker.close());
    return (this.broker = broker);
  }

  /** Runs a program in a worker process, or in this one if no other can reach the broker. */
  spawn<Input, Said>(program: Program<Input, Said>, input: Input): Promise<Child<Said>> {
    if (this.broker.address !== undefined) return this.spawnProcess(program, input);
    return this.adopt(simulateChild(this.broker.transport, this.job(program, input)));
  }

  /** As `spawn`, but always a process. With a broker that has no address, it gets a new one. */
  spawnProcess<Input, Said>(program: Program<Input, Said>, input: Input): Promise<Child<Said>> {
    const { target, broker } = this;
    return this.adopt(spawnChild(target.child, broker.address, this.job(program, input)));
  }

  /** Subjects have no namespace, so each case prefixes its own. */
  subject(rest: string): string {
    return `${this.namespace}.${rest}`;
  }

  /** Error events of these classes, or with these messages, do not fail the case from now on. */
  allow(...kinds: (ErrorClass | RegExp)[]): void {
    this.allowed.push(...kinds);
  }

  /** Waits until `look` gives something truthy, and gives that. */
  async until<T>(look: () => T | Promise<T>): Promise<NonNullable<T>> {
    const seen = await this.poll(look, Boolean);
    assert.ok(seen, `This never came true: ${look.toString()}`);
    return seen;
  }

  /** Waits until `look` gives `expected`. */
  async untilEqual(look: () => unknown, expected: unknown): Promise<void> {
    assert.deepEqual(await this.poll(look, (seen) => isDeepStrictEqual(seen, expected)), expected);
  }

  /** Lets time pass, where time itself is what the case is about. */
  async elapse(length: number): Promise<void> {
    await sleep(systemClock, length, this.signal);
  }

  /** Runs `close` when the case ends, before whatever was opened earlier is closed. */
  defer(close: () => unknown): void {
    if (this.signal.aborted) void close();
    else this.closers.unshift(close);
  }

  async run(body: (trial: Trial) => Promise<void>): Promise<void> {
    const failures: unknown[] = [];
    await new Promise<void>((resolve) => {
      this.fail = (error) => {
        failures.push(error);
        resolve();
      };
      const hung = () => this.fail(new Error(`The case did not end within ${CASE_LIMIT} ms.`));
      this.defer(systemClock.setTimer(CASE_LIMIT, hung));
      body(this).then(resolve, this.fail);
    });
    this.ended.abort(new Error("The case has ended."));
    for (const close of this.closers) await Promise.resolve().then(close).catch(this.fail);
    if (failures.length > 0) throw failures[0];
  }

  private async poll<T>(look: () => T | Promise<T>, done: (seen: T) => boolean): Promise<T> {
    const end = performance.now() + PATIENCE;
    for (let pause = 2; ; pause = Math.min(pause * 2, 50)) {
      const seen = await look();
      if (done(seen) || performance.now() > end) return seen;
      await this.elapse(pause);
      this.signal.throwIfAborted();
    }
  }

  private job<Input, Said>(program: Program<Input, Said>, input: Input) {
    const report = (reported: Reported) => this.report(reported);
    const fail = (error: unknown) => this.fail(error);
    return { program, input, namespace: this.namespace, timeout: CALL_TIMEOUT, report, fail };
  }

  private async adopt<Said>(child: Child<Said>): Promise<Child<Said>> {
    this.defer(() => child.kill());
    await child.started;
    return child;
  }

  private report(reported: Reported): void {
    const { error, context } = reported;
    this.errors.push(reported);
    const fits = (kind: ErrorClass | RegExp) =>
      kind instanceof RegExp ? kind.test(error.message) : error instanceof kind;
    if (isPlanned(error) || this.allowed.some(fits)) return;
    const message = `A bus reported ${String(error)} in ${inspect(context)}`;
    this.fail(new Error(message, { cause: error }));
  }
}
