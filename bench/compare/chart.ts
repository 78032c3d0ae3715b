import { figure, medianOf, type Result } from "./report.js";

const [WIDTH, LABELS, BARS, LINE] = [720, 180, 460, 22];

/** Median rates as an SVG of bars, with a scale of its own for each kind of work. */
export function chart(results: readonly Result[]): string {
  const parts: string[] = [];
  let y = 8;
  for (const { row, rounds } of results) {
    // RabbitMQ waits for its disk, and so does not belong on one scale with the others.
    const pairs = row.targets.filter(([ours]) => !ours.endsWith("RabbitMQ"));
    const entrants = new Set(pairs.flatMap(([ours, other]) => [ours, other]));
    const bars = [...entrants].map((name) => ({
      name,
      rate: medianOf(rounds.get(name) ?? [], "rate"),
    }));
    const most = Math.max(...bars.map(({ rate }) => rate));
    parts.push(`<text x="12" y="${(y += LINE)}" font-weight="bold">${row.title}, a second</text>`);
    for (const { name, rate } of bars.sort((a, b) => b.rate - a.rate)) {
      const length = Math.round((BARS * rate) / most);
      const fill = name.startsWith("Longship") ? "#1f6feb" : "#9aa4b0";
      parts.push(
        `<text x="12" y="${(y += LINE)}">${name.replace("nats on", "bare client on")}</text>`,
        `<rect x="${LABELS}" y="${y - 13}" width="${length}" height="16" fill="${fill}"/>`,
        `<text x="${LABELS + length + 6}" y="${y}">${figure(rate)}</text>`,
      );
    }
    y += 14;
  }
  const open = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="13">`;
  return [open, '<rect width="100%" height="100%" fill="white"/>', ...parts, "</svg>", ""].join(
    "\n",
  );
}
