import { Presets, SingleBar } from "cli-progress";
import type { TransferProgress } from "longship";

const inMiB = (bytes: number) => (bytes / 1024 / 1024).toFixed(1);

/** Draws a bar while `transfer` runs, from the reports that it passes to `onProgress`. */
export async function withProgressBar<T>(
  label: string,
  transfer: (onProgress: (progress: TransferProgress) => void) => Promise<T>,
): Promise<T> {
  const format = `${label} {bar} {percentage}%  {done} of {size} MiB`;
  const options = { format, stream: process.stdout, noTTYOutput: true };
  const bar = new SingleBar(options, Presets.shades_classic);
  try {
    return await transfer(({ bytes, total = bytes }) => {
      const sizes = { done: inMiB(bytes), size: inMiB(total) };
      if (!bar.isActive) bar.start(1, 0, sizes);
      bar.update(total === 0 ? 1 : bytes / total, sizes);
    });
  } finally {
    bar.stop();
  }
}
