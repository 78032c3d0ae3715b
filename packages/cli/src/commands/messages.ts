import { setImmediate } from "node:timers/promises";
import { BrokerError, type Headers, type Message, type MessageBus } from "@longship/bus-core";
import type { Command } from "commander";
import { headerOption, wholeNumber } from "../input/arguments.js";
import { type DataFlags, offloadOption, readData, takeData } from "../input/data.js";
import type { Session } from "../session.js";
import { note } from "../terminal/output.js";
import { quoted, styled, toJson } from "../terminal/text.js";
import { clockTime } from "../terminal/units.js";

interface SendFlags extends DataFlags {
  header?: Headers;
}

export function addMessages(program: Command, session: Session): void {
  const { out, signal } = session;

  takeData(program.command("publish").argument("<subject>"))
    .description("send a message to whoever subscribes right now")
    .addOption(headerOption())
    .addOption(offloadOption())
    .action(async (subject: string, given: string | undefined, flags: SendFlags) => {
      const data = await readData(given, flags, signal);
      const offload = flags.offload ?? false;
      const bus = await session.connect({ offload, quiet: true, messagesOnly: true });
      await unlessRefused(bus, subject, () =>
        bus.publish(subject, data, { headers: flags.header }),
      );
      await out.say({ subject }, `Published to ${quoted(subject)}.`);
    });

  program
    .command("subscribe")
    .description("print messages as they come")
    .argument("<pattern>", "a subject, in which * is one token and > is the rest")
    .option("--count <n>", "end after this many (default: at Ctrl-C)", wholeNumber())
    .action(async (pattern: string, { count = Infinity }: { count?: number }) => {
      const bus = await session.connect({ messagesOnly: true });
      let enough: () => void;
      const counted = new Promise<void>((resolve) => (enough = resolve));
      await bus.subscribe(pattern, async (message) => {
        if (count-- > 0) await out.show(message, () => [lineOf(message)]);
        if (count === 0) enough();
      });
      note(`Listening on ${quoted(pattern)}.`);
      await Promise.race([counted, session.untilInterrupted()]);
    });

  takeData(program.command("request").argument("<subject>"))
    .description("send a message, and print the first reply")
    .addOption(headerOption())
    .action(async (subject: string, given: string | undefined, flags: SendFlags) => {
      const data = await readData(given, flags, signal);
      const bus = await session.connect({ messagesOnly: true });
      const reply = await bus.request(subject, data, { headers: flags.header, signal });
      await out.show(reply, () => [toJson(reply.data, 2)]);
    });
}

/** A broker's refusal comes later, as an event, but before its answer to any other call. */
async function unlessRefused(bus: MessageBus, subject: string, publish: () => Promise<void>) {
  const reported: string[] = [];
  bus.on("error", ({ message }) => reported.push(message));
  await publish();
  const probe = await bus
    .subscribe(subject, () => undefined)
    .catch((error: unknown) => {
      // A user may be allowed to publish where it may not subscribe.
      if (error instanceof BrokerError) return error.message;
      throw error;
    });
  await setImmediate();
  const refusal = reported.find((message) => message !== probe);
  if (refusal) throw new BrokerError(refusal);
}

function lineOf({ subject, data, headers }: Message): string {
  const time = styled("dim", clockTime());
  const extras = Object.keys(headers).length > 0 ? [styled("dim", toJson(headers))] : [];
  return [time, styled("cyan", subject), toJson(data), ...extras].join("  ");
}
