import type { Gates } from "./gates.js";
import type { Plot } from "./plot.js";
import type { Story } from "./story.js";

/** What the parts that inject faults share within one run. */
export interface Stage {
  readonly plot: Plot;
  readonly story: Story;
  readonly gates: Gates;
  /** Lets time pass while the caller waits. */
  readonly park: <T>(wait: () => Promise<T>) => Promise<T>;
  /** Whether a cancel would change anything now. */
  readonly mayCancel: () => boolean;
  /** False if it came too late. */
  readonly cancel: () => Promise<boolean>;
  readonly crash: () => void;
}
