import { type Command, Option } from "commander";
import { wholeNumber } from "../input/arguments.js";
import type { Session } from "../session.js";

interface DashboardFlags {
  host?: string;
  port?: number;
  token?: string;
  readOnly?: boolean;
  allowHost?: string[];
  title?: string;
}

export function addDashboard(program: Command, session: Session): void {
  program
    .command("dashboard")
    .description("serve the dashboard until Ctrl-C or SIGTERM")
    .option("--port <n>", "0 takes a free one (default: 4780)", wholeNumber(0, 65_535))
    .option("--host <address>", "any but loopback needs a token (default: 127.0.0.1)")
    .addOption(
      new Option("--token <secret>", "16 characters or more, which the page asks for").env(
        "LONGSHIP_TOKEN",
      ),
    )
    .option("--allow-host <name...>", "names that it is reached by, as through a proxy")
    .option("--read-only", "refuse every change")
    .option("--title <text>", "shown on each page (default: the namespace)")
    .action(async ({ allowHost: hosts, title = session.namespace, ...options }: DashboardFlags) => {
      const { startDashboard } = await import("@longship/dashboard");
      const dashboard = await startDashboard(await session.connect(), { ...options, hosts, title });
      const { url } = dashboard;
      await session.out.say(
        { url },
        `The ${options.readOnly ? "read-only " : ""}dashboard is at ${url}`,
      );
      await session.untilInterrupted();
      await dashboard.close();
    });
}
