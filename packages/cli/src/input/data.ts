/** The one value that a command sends: an argument, or the contents of a file. */
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { type Command, Option } from "commander";
import { explain, UsageError } from "../exit.js";
import { decode, Undecodable } from "./decode.js";
import { parseExactly } from "./exact-json.js";
import { openSource } from "./source.js";

export interface DataFlags {
  file?: string;
  text?: boolean;
  bytes?: boolean;
  offload?: boolean;
}

export const offloadOption = () =>
  new Option("--offload", "send large data through a bucket, for receivers with objectOffload()");

export function takeData(command: Command, name = "data", file = `read the ${name} from a file`) {
  return command
    .argument(`[${name}]`, "JSON")
    .option("-f, --file <path>", `${file}; - is standard input`)
    .option("--text", `send the ${name} as a string, without parsing it`)
    .addOption(new Option("--bytes", `send the ${name} as raw bytes`).conflicts("text"));
}

export async function readData(given: string | undefined, flags: DataFlags, signal: AbortSignal) {
  if (given !== undefined && flags.file !== undefined) {
    throw new UsageError("Give the data as an argument or with --file, not both.");
  }
  if (flags.file !== undefined) {
    const bytes = await buffer(openSource(flags.file, signal).read());
    return flags.bytes ? bytes : parse(await textOf(bytes), flags);
  }
  if (given === undefined) return undefined;
  return flags.bytes ? Buffer.from(given) : parse(given, flags);
}

function parse(text: string, flags: DataFlags): unknown {
  try {
    return flags.text ? text : parseExactly(text);
  } catch (error) {
    const advice = error instanceof SyntaxError ? " To send it as a string, pass --text." : "";
    throw new UsageError(`Cannot read the data: ${explain(error)}${advice}`);
  }
}

async function textOf(bytes: Buffer): Promise<string> {
  let text = "";
  try {
    for await (const part of decode(Readable.from([bytes]))) text += part;
  } catch (error) {
    if (!(error instanceof Undecodable)) throw error;
    throw new UsageError(
      `Line ${text.split("\n").length} of the data is neither UTF-8 nor UTF-16. Save it as UTF-8, or pass --bytes.`,
    );
  }
  return text;
}
