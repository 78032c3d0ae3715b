import type { ComponentChildren } from "preact";

export interface Column<Row> {
  label: string;
  cell: (row: Row) => ComponentChildren;
  /** A `number` stands to the right, `text` may wrap, and an `extra` gives way on a small screen. */
  kind?: string;
}

interface TableProps<Row> {
  rows: readonly Row[];
  /** The first column, whose link the whole row follows. */
  label: string;
  name: (row: Row) => string;
  link: (row: Row) => string;
  tag?: (row: Row) => ComponentChildren;
  columns: Column<Row>[];
}

export function Table<Row>({ rows, label, name, link, tag, columns }: TableProps<Row>) {
  function follow(event: MouseEvent, row: Row): void {
    const onControl = (event.target as Element).closest("a, button, dialog");
    if (!onControl && !getSelection()?.toString()) location.hash = link(row);
  }
  // Two rows may share a name and a link, as dead letters with one id do.
  const seen = new Map<string, number>();
  function keyOf(row: Row): string {
    const key = `${link(row)} ${name(row)}`;
    seen.set(key, (seen.get(key) ?? 0) + 1);
    return `${key} ${seen.get(key) ?? 0}`;
  }
  return (
    <div class="card table">
      <table>
        <thead>
          <tr>
            <th scope="col">{label}</th>
            {columns.map(({ label, kind }) => (
              <th key={label} scope="col" class={kind}>
                {label}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)} onClick={(event) => follow(event, row)}>
              <th scope="row">
                <a class="row-link" href={link(row)}>
                  {name(row)}
                </a>
                {tag?.(row)}
              </th>
              {columns.map(({ label, kind, cell }) => (
                <td key={label} class={kind}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
