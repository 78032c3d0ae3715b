import type { SingleBar } from "cli-progress";
import { figure } from "./units.js";

export type Report = (done: number, total: number | undefined) => void;

/** Work that ends sooner than this shows no bar. */
const QUIET = 300;
const WIDTH = 24;

/** On a terminal, draws a bar while `work` reports how far it is, and removes it afterwards. */
export async function withProgress<T>(
  label: string,
  work: (report: Report) => Promise<T>,
  unit: (amount: number) => string = figure,
): Promise<T> {
  if (!process.stderr.isTTY) return work(() => undefined);
  const { SingleBar } = (await import("cli-progress")).default;
  const started = performance.now();
  let text = "";
  let bar: SingleBar | undefined;
  try {
    return await work((done, total) => {
      if (performance.now() - started < QUIET) return;
      text = total ? `${drawBar(done / total)} ${unit(done)} of ${unit(total)}` : unit(done);
      if (bar) return bar.update(0);
      bar = new SingleBar({
        format: () => `${label} ${text}`,
        clearOnComplete: true,
        linewrap: true,
      });
      bar.start(1, 0);
    });
  } finally {
    bar?.stop();
  }
}

function drawBar(share: number): string {
  return "█".repeat(Math.round(Math.min(share, 1) * WIDTH)).padEnd(WIDTH, "░");
}
