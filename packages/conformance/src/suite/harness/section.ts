/** The form in which cases are written. */
import type { Program } from "./program.js";
import type { Trial } from "./trial.js";

export interface Section {
  readonly title: string;
  /** By title: a sentence about behaviour. They run concurrently, each in its own namespace. */
  readonly cases: Readonly<Record<string, (t: Trial) => Promise<void>>>;
  /** Every program that the cases spawn, so that a child process can find it by name. */
  readonly programs?: readonly Program<never, unknown>[];
  /** Runs the cases one at a time, for those that would hold up the event loop of the others. */
  readonly alone?: boolean;
  /** It calls `Connection.tracked`, so it is declared only for a target that has that port. */
  readonly tracked?: boolean;
}
