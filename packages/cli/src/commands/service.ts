import { type Command, Option } from "commander";
import { wholeNumber } from "../input/arguments.js";
import { checkFile, loadService } from "../services/load.js";
import { followWatcher, watchService } from "../services/watch.js";
import type { Session } from "../session.js";
import { safeLines, toJson } from "../terminal/text.js";
import { brokerFor } from "../transports.js";

const FILE = "TypeScript or JavaScript, with the definition as its default export";

interface RunFlags {
  watch?: boolean;
  port?: number;
  host?: string;
}

export function addService(program: Command, session: Session): void {
  program
    .command("run")
    .description("run a service until Ctrl-C or SIGTERM")
    .argument("<file>", FILE)
    .option("-w, --watch", "restart it whenever the project's code changes")
    .option("--port <n>", "serve its health and docs on this port", wholeNumber(0, 65_535))
    .option("--host <address>", "for that port (default: every address)")
    .action(async (path: string, { watch, port, host }: RunFlags) => {
      const { namespace, timeout } = session.flags();
      const { transport, store } = await brokerFor(session.flags());
      checkFile(path);
      if (watch && !followWatcher()) return watchService(path);
      const definition = await loadService(path);
      const { createService, runService } = await import("@longship/service");
      const busOptions = { namespace: namespace || undefined, timeout, store };
      await runService(createService(definition, { transport, busOptions }), { port, host });
    });

  program
    .command("asyncapi")
    .description("print a service's AsyncAPI document")
    .argument("<file>", FILE)
    .addOption(
      new Option("--format <format>", "how to write it")
        .choices(["json", "yaml", "html"])
        .default("json"),
    )
    .action(async (path: string, { format }: { format: "json" | "yaml" | "html" }) => {
      const { asyncApi, asyncApiHtml, asyncApiYaml } = await import("@longship/service");
      const document = asyncApi(await loadService(path));
      const writers = {
        json: (it: object) => toJson(it, 2),
        yaml: asyncApiYaml,
        html: asyncApiHtml,
      };
      const text = writers[format](document).trimEnd();
      // A file must hold the document exactly, and YAML and HTML have no escapes in common with ours.
      await session.out.show(document, () => [process.stdout.isTTY ? safeLines(text) : text]);
    });
}
