import stringWidth from "string-width";
import { safe, type Style, styled } from "./text.js";
import { figure } from "./units.js";

export interface Column<Row> {
  readonly title: string;
  /** A column with nothing in any row is left out. Numbers stand to the right. */
  readonly value: (row: Row) => string | number | undefined;
  readonly style?: (row: Row) => Style | undefined;
  readonly right?: boolean;
  /** For a last column of prose, which is cut to fit a terminal. Names and ids never are. */
  readonly prose?: boolean;
}

const GAP = "  ";
const LEAST_PROSE = 24;
const MOST_PROSE = 200;

/** The heading, and then a line for each row. */
export function drawTable<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): string[] {
  let room = process.stdout.columns || Infinity;
  const drawn = columns.flatMap(({ title, value, style, right, prose }) => {
    const values = rows.map(value);
    if (values.every((it) => it === undefined)) return [];
    const most = prose ? Math.min(Math.max(room, LEAST_PROSE), MOST_PROSE) : Infinity;
    const texts = [title, ...values].map((it = "") =>
      typeof it === "number" ? figure(it) : cut(safe(it), most),
    );
    const width = texts.reduce((widest, text) => Math.max(widest, stringWidth(text)), 0);
    const toRight = right ?? values.some((it) => typeof it === "number");
    room -= width + GAP.length;
    const cells = texts.map((text, line) => {
      const padding = " ".repeat(width - stringWidth(text));
      const shown = styled(line === 0 ? "dim" : style?.(rows[line - 1] as Row), text);
      return toRight ? padding + shown : shown + padding;
    });
    return [cells];
  });
  return (drawn[0] ?? []).map((_, line) =>
    drawn
      .map((cells) => cells[line])
      .join(GAP)
      .trimEnd(),
  );
}

/** A line for each field that has a value, with the labels in a column. */
export function drawFields(fields: Record<string, string | number | undefined>): string[] {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  const width = Math.max(...given.map(([label]) => label.length));
  return given.map(([label, value = ""]) => {
    const text = typeof value === "number" ? figure(value) : safe(value);
    return styled("dim", label.padEnd(width)) + GAP + text;
  });
}

function cut(text: string, width: number): string {
  if (width === Infinity || (text.length <= width && stringWidth(text) <= width)) return text;
  let kept = "";
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, width * 4))) {
    if ((width -= stringWidth(segment)) < 1) return `${kept}…`;
    kept += segment;
  }
  return kept === text ? text : `${kept}…`;
}
