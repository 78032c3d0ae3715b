/**
 * A test bus is an ordinary bus over a stack of wrappers:
 *
 *   bus ─▶ network (cuts) ─▶ faults ─▶ recorder ─▶ memory, or a real broker under the test's clock
 */
import { randomBytes } from "node:crypto";
import {
  type CloseOptions,
  createBus,
  type LargePayloads,
  type MessageBus,
  type StoreProvider,
  type Transport,
} from "@longship/bus-core";
import { instant, runtimeOf } from "@longship/bus-core/internal";
import { durationOption, parseOptions, withStore } from "@longship/bus-core/transport";
import { interceptSteps } from "@longship/saga/internal";
import { memoryTransport } from "@longship/transport-memory";
import { z } from "zod";
import { RealBroker } from "../broker/real-broker.js";
import { VirtualClock } from "../clock/virtual-clock.js";
import type { HandledRecord, TestBus, TestBusOptions } from "./api.js";
import { faultOptions, Saboteur } from "./faults.js";
import { Handlers, type Invoke } from "./handlers.js";
import { Jobs } from "./jobs.js";
import { Network } from "./network.js";
import { Recorder } from "./recorder.js";
import { Records } from "./records.js";
import { Verdict } from "./verdict.js";

const having = <Part>(method: keyof Part, expected: string) =>
  z.custom<Part>((it) => typeof (it as Part | null)?.[method] === "function", expected).optional();

/** `createBus` checks the rest. */
const testBusOptions = z.looseObject({
  transport: having<Transport>("connect", "expected a transport"),
  store: having<StoreProvider>("connect", "expected a store"),
  largePayloads: having<LargePayloads>("open", "expected what objectOffload() returns"),
  namespace: z.undefined("a test bus chooses its own").optional(),
  now: instant.optional(),
  patience: durationOption(0, 3_600_000).default(2000),
  faults: faultOptions,
});

/** A bus on a broker of its own, with a clock that the test moves. Close it when the test ends. */
export async function createTestBus(options?: TestBusOptions): Promise<TestBus> {
  return new Rig(options).open();
}

/** The inside of a test bus. */
export class Rig {
  readonly clock: VirtualClock;
  readonly jobs: Jobs;
  readonly verdict = new Verdict(() => this.faults.disturbed);
  /** Stands around each call of the user's code. */
  intercept: Invoke = async (_, run) => await run();
  private readonly settings;
  private readonly namespace = `test-${randomBytes(6).toString("hex")}`;
  private readonly network = new Network(() => this.clock.stir());
  private readonly faults: Saboteur;
  private readonly recorder: Recorder;
  private readonly handled: Records<HandledRecord>;
  private readonly broker: RealBroker | undefined;
  private closed: Promise<void> | undefined;

  constructor(options: TestBusOptions | undefined) {
    this.settings = parseOptions(testBusOptions, options, "createTestBus");
    const { transport, store, now, patience, faults } = this.settings;
    const { namespace, verdict } = this;
    const jobs = (this.jobs = new Jobs(patience));
    const park = jobs.park.bind(jobs);
    const clock = (this.clock = new VirtualClock(now, { finish: () => this.finish(), park }));
    const interrupt = verdict.interrupt.bind(verdict);
    const waiting = { idle: () => clock.idle(), interrupt, patience };
    this.faults = new Saboteur(faults, this.network, clock);
    this.recorder = new Recorder(namespace, () => clock.now(), waiting);
    this.handled = new Records("handled", waiting);
    // A test's data is removed at its end, so nothing can be stranded by a broker in memory.
    const broker = transport ?? memoryTransport();
    const real = store ? withStore({ connect: (how) => broker.connect(how) }, store) : transport;
    this.broker = real && new RealBroker(real, namespace, clock);
  }

  async open(): Promise<TestBus> {
    const { transport, store, largePayloads, now, patience, faults, ...rest } = this.settings;
    const { clock, namespace, recorder, network } = this;
    const broker = this.broker ?? memoryTransport({ clock });
    const connect: Transport["connect"] = async (options) =>
      network.attach(this.faults.attach(recorder.tap(await broker.connect(options))), options);
    const bus = await createBus({
      ...rest,
      namespace,
      transport: { connect },
      largePayloads: largePayloads && recorder.tapObjects(this.asJobs(largePayloads)),
    });
    this.instrument(bus);
    return this.extend(bus);
  }

  private async finish(): Promise<boolean> {
    this.verdict.check();
    // While the connection is down, a handler may wait for it in any call.
    if (!this.network.down && (await this.jobs.finish())) return true;
    return (await this.broker?.finish()) ?? false;
  }

  private readonly invoke: Invoke = (call, run) =>
    this.faults.run(call, () => this.jobs.run(() => this.intercept(call, run)));

  private instrument(bus: MessageBus): void {
    const { jobs, verdict } = this;
    const runtime = runtimeOf(bus);
    const { calls } = runtime;
    const wait = calls.wait.bind(calls);
    const expect = calls.expect.bind(calls);
    const watch = <T>(call: () => Promise<T>) =>
      jobs.inside ? jobs.park(call) : verdict.interrupt(call());
    calls.wait = (...args) => watch(() => wait(...args));
    calls.expect = (...args) => watch(() => expect(...args));
    runtime.jitter = false;
    this.recorder.tapCodecs(runtime.codecs);
    this.faults.loseLeases = () => runtime.cleanUps.forEach((loseAll) => loseAll());
    interceptSteps(runtime, (attempt, run) => this.invoke({ source: "saga", ...attempt }, run));
    bus.on("error", (error, context) => verdict.report(error, context));
  }

  /** Compressing is real work, which the clock must wait for. */
  private asJobs(offload: LargePayloads): LargePayloads {
    const { jobs } = this;
    // A second delivery may need an object that the first has finished with.
    const keep = this.settings.faults.duplicate > 0;
    return {
      kind: "offload",
      open(bus) {
        const store = offload.open(bus);
        return {
          threshold: store.threshold,
          maxSize: store.maxSize,
          put: (bytes, lifetime) => jobs.run(() => store.put(bytes, lifetime)),
          get: (reference) => jobs.run(() => store.get(reference)),
          remove: (reference) => jobs.run(() => (keep ? undefined : store.remove(reference))),
        };
      },
    };
  }

  private extend(bus: MessageBus): TestBus {
    const { clock, verdict, namespace, faults, handled } = this;
    const { published, pushed, dead } = this.recorder;
    const handlers = new Handlers(bus, this.invoke, handled, () => clock.now());
    const closeBus = bus.close.bind(bus);
    const close = async (options?: CloseOptions) => {
      if (this.closed) return this.closed.catch(() => undefined);
      await (this.closed = verdict.conclude(() => this.shutDown(() => closeBus(options))));
    };
    const kinds = Object.entries({ published, pushed, deadLettered: dead, handled });
    const each = (method: "list" | "next") =>
      Object.fromEntries(kinds.map(([name, records]) => [name, records[method].bind(records)]));
    const extras = {
      ...each("list"),
      next: each("next"),
      namespace,
      clock,
      faults,
      errors: verdict.reported,
      idle: () => clock.idle(),
      expectError: verdict.expect.bind(verdict),
      stubWorker: handlers.stubWorker.bind(handlers),
      stubResponder: handlers.stubResponder.bind(handlers),
      close,
      [Symbol.asyncDispose]: () => close(),
    };
    // Inside, data is `unknown`. The types that definitions give it are upheld by their schemas.
    return Object.assign(bus, extras) as unknown as TestBus;
  }

  /** What is due runs first, so that no error slips out because the test ended before its handler. */
  private async shutDown(close: () => Promise<void>): Promise<void> {
    try {
      await this.clock.idle();
    } finally {
      await this.clock.until(close());
    }
  }
}
