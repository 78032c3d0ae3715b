/** A queue on a clock that the test moves, with a process of each of two versions of an application. */
import { setImmediate } from "node:timers/promises";
import { createBus, defineTask } from "longship";
import { memoryTransport } from "longship/memory";
import { inProcessBroker } from "longship/testing";
import { z } from "zod";
import { firstReleasePorts } from "../first-release-ports.js";
import { manualClock } from "../manual-clock.js";
import { ATTEMPTS, LEASE, Model, WINDOW } from "./model.js";

/** The fields of a task that the first release knows. It drops any other when it puts a task back. */
const FIRST_FIELDS =
  "v id uid at headers correlationId causationId form borrowed spent priority timeout key due turn origin keep reply about type".split(
    " ",
  );

function asFirstRelease({ lease, next }) {
  if (!next) return { lease };
  const [head, ...body] = Buffer.from(next.body).toString().split("\n");
  const known = Object.entries(JSON.parse(head)).filter(([field]) => FIRST_FIELDS.includes(field));
  const record = [JSON.stringify(Object.fromEntries(known)), ...body].join("\n");
  return { lease, next: { ...next, body: Buffer.from(record) } };
}

function forgetful(transport) {
  return {
    async connect(options) {
      const connection = await transport.connect(options);
      const { settle } = connection.queues;
      connection.queues.settle = (queue, all) => settle(queue, all.map(asFirstRelease));
      return connection;
    },
  };
}

export const LAYOUTS = ["native", "emulated"];

/** The old version has no schema, and the new one a schema with a generated default. */
export async function openWorld(layout) {
  const clock = manualClock();
  const memory = memoryTransport({ clock });
  const broker = inProcessBroker(() => (layout === "native" ? memory : firstReleasePorts(memory)));
  let tokens = 0;
  const input = z.object({ n: z.number(), token: z.number().default(() => tokens++) });
  const buses = [
    await createBus({ transport: forgetful(broker.transport) }),
    await createBus({ transport: broker.transport }),
  ];
  const errors = [];
  for (const bus of buses) bus.on("error", (error) => errors.push(error));
  const options = { lease: LEASE, attempts: ATTEMPTS, retention: { ids: WINDOW } };
  const queues = {
    old: buses[0].queue("jobs", options),
    new: buses[1].queue(defineTask("jobs", { input }), options),
  };
  return {
    clock,
    queues,
    errors,
    model: new Model(clock, layout),
    held: [],
    async outage(length) {
      await broker.stop();
      await setImmediate();
      clock.advance(length);
      const back = buses.map((bus) => new Promise((resolve) => bus.once("reconnect", resolve)));
      await broker.start({ wipe: false });
      await Promise.all(back);
      await setImmediate();
    },
    [Symbol.asyncDispose]: () => Promise.all(buses.map((bus) => bus.close())),
  };
}
