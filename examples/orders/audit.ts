import { type Order, totalOf, unitsOf } from "./order.js";
import { digestOf, renderPackingSlip } from "./packing-slip.js";
import { type FakeServices, OPENING_STOCK } from "./services.js";

export interface Audit {
  /** One line for each ledger. */
  readonly lines: string[];
  readonly balanced: boolean;
}

/** Checks that the services hold exactly what the completed orders call for, and nothing else. */
export function audit(completed: readonly Order[], services: FakeServices): Audit {
  const { stock, reservations, charges, shipments, chargedCents, refundedCents } = services;
  const unitsGone = sum([...stock.values()].map((left) => OPENING_STOCK - left));
  const unitsSold = sum(completed.map(unitsOf));
  const centsOwed = sum(completed.map(totalOf));

  const ledgers = [
    {
      name: "Stock",
      figures: `${unitsGone} units left the shelves, ${unitsSold} were sold`,
      sums: unitsGone === unitsSold,
      wrong: mismatches(reservations.standing(), ({ id, items }) => ({ order: id, items })),
    },
    {
      name: "Payments",
      figures: `${money(chargedCents)} charged, ${money(refundedCents)} refunded, ${money(centsOwed)} owed`,
      sums: chargedCents - refundedCents === centsOwed,
      wrong: mismatches(charges.standing(), (order) => ({
        order: order.id,
        cents: totalOf(order),
      })),
    },
    {
      name: "Shipments",
      figures: `${shipments.standing().length} parcels, each slip checked by SHA-256`,
      sums: shipments.standing().length === completed.length,
      wrong: mismatches(shipments.standing(), (order) => ({
        order: order.id,
        slipDigest: digestOf(renderPackingSlip(order)),
      })),
    },
  ];

  /** The orders whose entry is missing, doubled, different, or should not be there. */
  function mismatches<Entry extends { order: string }>(
    standing: Entry[],
    entryFor: (order: Order) => Entry,
  ): string[] {
    const wanted = new Map(completed.map((order) => [JSON.stringify(entryFor(order)), order.id]));
    const surplus = standing.filter((entry) => !wanted.delete(JSON.stringify(entry)));
    return [...new Set([...surplus.map(({ order }) => order), ...wanted.values()])].sort();
  }

  const balances = ({ sums, wrong }: (typeof ledgers)[number]) => sums && wrong.length === 0;
  return {
    balanced: ledgers.every(balances),
    lines: ledgers.map((ledger) => {
      const { name, figures, wrong } = ledger;
      const verdict = balances(ledger) ? "balanced" : "NOT BALANCED";
      const orders = wrong.length > 0 ? `; see ${wrong.slice(0, 10).join(", ")}` : "";
      return `${name.padEnd(12)}${verdict}: ${figures}${orders}`;
    }),
  };
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

function money(cents: number): string {
  return (cents / 100).toFixed(2);
}
