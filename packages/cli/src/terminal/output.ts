/** Results go to standard output, for people or as JSON. Remarks go to standard error. */
import { once } from "node:events";
import { EXIT } from "../exit.js";
import { type Column, drawTable } from "./table.js";
import { safe, safeLines, toJson } from "./text.js";

export const TABLE_ROWS = 50;

export function note(text: string): void {
  process.stderr.write(`${safeLines(text)}\n`);
}

interface Listing<Row> {
  readonly columns: readonly Column<Row>[];
  /** What to say when there are no rows. */
  readonly empty: string;
  readonly limit?: number | undefined;
}

export class Output {
  constructor(private readonly wantsJson: () => boolean) {
    // A reader such as `head` may leave when it has seen enough.
    process.stdout.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") note(`longship: Cannot write the output: ${error.message}`);
      process.exit(error.code === "EPIPE" ? EXIT.done : EXIT.failed);
    });
  }

  /** A table has to end somewhere, but a script must get every row unless it asks for fewer. */
  limitOf(asked: number | undefined): number {
    return asked ?? (this.wantsJson() ? Infinity : TABLE_ROWS);
  }

  /** Prints `value` as JSON, or else the lines that `draw` gives, which must be safe already. */
  show(value: unknown, draw: () => readonly string[]): Promise<void> {
    return this.write(`${this.wantsJson() ? toJson(value) : draw().join("\n")}\n`);
  }

  /** As `show`, for one sentence. */
  say(value: unknown, sentence: string): Promise<void> {
    return this.show(value, () => [safe(sentence)]);
  }

  async list<Row>(source: Iterable<Row> | AsyncIterable<Row>, listing: Listing<Row>) {
    const { columns, empty, limit = Infinity } = listing;
    const rows: Row[] = [];
    let seen = 0;
    for await (const row of source) {
      if (++seen > limit) break;
      if (this.wantsJson()) await this.write(`${toJson(row)}\n`);
      else rows.push(row);
    }
    if (this.wantsJson()) return;
    await this.write(`${seen === 0 ? safe(empty) : drawTable(columns, rows).join("\n")}\n`);
    if (seen > limit) note(`There are more than these ${limit}. See them with --limit.`);
  }

  async write(output: string | Uint8Array): Promise<void> {
    if (!process.stdout.write(output)) await once(process.stdout, "drain");
  }
}
