import { audit } from "./audit.js";
import type { Outcome } from "./fulfil.js";
import type { FakeServices } from "./services.js";

/** `ok` means that every run has completed or been undone, and that the ledgers agree. */
export function report(outcomes: Outcome[], services: FakeServices): { text: string; ok: boolean } {
  const having = (status: string) => outcomes.filter((outcome) => outcome.status === status);
  const [completed, compensated] = [having("completed"), having("compensated")];
  const stuck = outcomes.length - completed.length - compensated.length;
  const reasons = new Map<string | undefined, number>();
  for (const { reason } of compensated) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);

  const { reservations, charges, shipments } = services;
  const repeats = reservations.repeats + charges.repeats + shipments.repeats;
  const sold = completed.map(({ order }) => order);
  const { lines, balanced } = audit(sold, services);
  const text = [
    `Completed   ${completed.length}`,
    `Compensated ${compensated.length}`,
    ...[...reasons].map(([reason = "unknown", count]) => `            ${count} ${reason}`),
    ...(stuck > 0 ? [`Stuck       ${stuck}`] : []),
    `Repeats     ${repeats} calls came again with a known key, and changed nothing`,
    "",
    ...lines,
  ].join("\n");
  return { text, ok: balanced && stuck === 0 };
}
