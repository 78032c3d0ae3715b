import assert from "node:assert/strict";
import { ExplorationError, exploreSaga } from "@longship/testing";
import { shopWith } from "../shop.js";

const BUGS = [
  {
    bug: "missing undo",
    faults: ["step reserve: never answers"],
    says: /breaks "stock is on the shelf or shipped"[^]*With no undo: "reserve"/,
  },
  {
    bug: "ignored key",
    faults: ["step charge: times out"],
    says: /"charge" runs again with the same key[^]*cents: 1000, parcels: 1/,
  },
  {
    bug: "assumed result",
    faults: ["step charge: stays down"],
    says: /gets stuck at step "charge"[^]*TypeError: Cannot read properties of undefined/,
  },
  {
    bug: "repeated undo",
    faults: ["step charge: never answers", "undo charge: times out"],
    says: /undo of "charge" runs again with the same key[^]*cents: -500/,
  },
  {
    bug: "random branch",
    faults: [],
    says: /not deterministic[^]*"ship by air"[^]*Math.random\(\) outside a step/,
  },
];

export async function failureOf(options) {
  const outcome = await exploreSaga(options).catch((error) => error);
  assert.ok(outcome instanceof ExplorationError, outcome.stack ?? "The explorer found nothing.");
  return outcome;
}

export function plantedBugCases(test) {
  for (const { bug, faults, says } of BUGS) {
    test(`finds the ${bug}, tells it again alone, and passes the correction there`, async () => {
      const found = await failureOf(shopWith(bug));
      assert.deepEqual(found.faults, faults);
      assert.match(found.message, says);
      const only = JSON.parse(/only: (.*)$/.exec(found.message)[1]);
      assert.equal((await failureOf({ ...shopWith(bug), only })).message, found.message);
      assert.equal((await exploreSaga({ ...shopWith(), only })).runs, 1);
    });
  }
}
