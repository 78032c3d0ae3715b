/** The command as a whole: its shared options, its subcommands, and how it ends. */
import { Command, CommanderError, Option } from "commander";
import manifest from "../package.json" with { type: "json" };
import { addDashboard } from "./commands/dashboard.js";
import { addDead } from "./commands/dead.js";
import { addMessages } from "./commands/messages.js";
import { addObject } from "./commands/object.js";
import { addQueue } from "./commands/queue.js";
import { addSaga } from "./commands/saga.js";
import { addSchedule } from "./commands/schedule.js";
import { addService } from "./commands/service.js";
import { addTopic } from "./commands/topic.js";
import { EXIT, exitCodeOf, explain } from "./exit.js";
import { duration } from "./input/arguments.js";
import { Session } from "./session.js";
import { note } from "./terminal/output.js";
import { safeLines } from "./terminal/text.js";
import { SCHEMES, transportOptions } from "./transports.js";

const COMMANDS = [
  addSaga,
  addQueue,
  addDead,
  addTopic,
  addSchedule,
  addObject,
  addMessages,
  addService,
  addDashboard,
];

const FOOTER = `
Examples:
  export LONGSHIP_URL=nats://broker:4222
  longship saga list --status stuck
  longship saga show checkout A-1007
  longship dead replay mail --all

Exit codes: 0 done, 1 failed, 2 bad arguments or input, 3 not found,
4 no connection or no answer in time, 130 interrupted.`;

const SHARED = "\nSee `longship --help` for --url, --json and the other shared options.";

/** Gives the exit code. */
export async function main(argv: readonly string[]): Promise<number> {
  const program = new Command("longship");
  const session = new Session(() => program.opts());
  describe(program);
  for (const add of COMMANDS) add(program, session);
  try {
    await program.parseAsync(argv);
    return EXIT.done;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    note(`longship: ${explain(error)}`);
    return session.interrupted ? EXIT.interrupted : exitCodeOf(error);
  } finally {
    await session.close();
  }
}

function describe(program: Command): void {
  const url = `the broker: ${SCHEMES.join(", ")}`;
  const namespace = 'that of the services (default: "longship")';
  program
    .description("Look at Longship's sagas, queues and objects, and set them going again.")
    .addOption(new Option("-u, --url <url>", url).env("LONGSHIP_URL"))
    .addOption(new Option("-n, --namespace <name>", namespace).env("LONGSHIP_NAMESPACE"))
    .option("--json", "print one JSON value on each line, for scripts")
    .option("--timeout <duration>", 'the deadline of each call (default: "10s")', duration)
    .version(manifest.version, "-V, --version", "print the version")
    .helpOption("-h, --help", "print help, for any command")
    .helpCommand(false)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(safeLines(text)) })
    .configureHelp({ subcommandTerm: (it) => `${it.name()} ${argumentsOf(it)}`.trim() })
    .showHelpAfterError("Add --help to see how it is used.")
    .addHelpText("afterAll", ({ command }) => (command === program ? FOOTER : SHARED));
  for (const option of transportOptions()) program.addOption(option.helpGroup("Broker options:"));
}

function argumentsOf(command: Command): string {
  const terms = command.registeredArguments.map((argument) => {
    const name = argument.name() + (argument.variadic ? "..." : "");
    return argument.required ? `<${name}>` : `[${name}]`;
  });
  return terms.join(" ");
}
