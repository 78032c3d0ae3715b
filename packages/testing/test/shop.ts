/** A saga that is right, and the same saga with one bug planted in it. */
import { defineSaga } from "@longship/saga";

export class Shop {
  stock = 10;
  cents = 0;
  parcels = 0;
  #done = new Set();

  /** Applies a change once for each key. */
  apply(key, change) {
    if (!this.#done.has(key)) change();
    this.#done.add(key);
    return { key };
  }

  /** Takes it back, if it was applied and still stands. */
  revert(key, change) {
    if (this.#done.delete(key)) change();
  }

  has(key) {
    return this.#done.has(key);
  }
}

export function checkout(shop, bug?) {
  const counter = (field, by) => ({
    do: ({ key }) => shop.apply(key, () => (shop[field] += by)),
    undo: ({ key }) => shop.revert(key, () => (shop[field] -= by)),
  });
  const [reserve, charge, ship] = [
    counter("stock", -1),
    counter("cents", 500),
    counter("parcels", 1),
  ];

  if (bug === "missing undo") reserve.undo = undefined;
  if (bug === "ignored key") {
    charge.do = ({ key }) => ((shop.cents += 500), shop.apply(key, () => undefined));
  }
  if (bug === "assumed result") {
    charge.undo = ({ result }) => shop.revert(result.key, () => (shop.cents -= 500));
  }
  if (bug === "repeated undo") charge.undo = ({ key }) => shop.has(key) && (shop.cents -= 500);

  return defineSaga({
    name: "checkout",
    async run(saga) {
      await saga.step("reserve", reserve);
      await saga.step("charge", charge);
      const draw =
        bug === "random branch"
          ? Math.random()
          : await saga.step("draw", () => 0.5 + Math.random());
      await saga.step(draw < 0.01 ? "ship by air" : "ship", ship);
    },
  });
}

export const shopWith = (bug?) => ({
  fakes: () => new Shop(),
  saga: (shop) => checkout(shop, bug),
  input: undefined,
  invariants: {
    "money taken equals goods shipped": ({ cents, parcels }) => cents === parcels * 500,
    "stock is on the shelf or shipped": ({ stock, parcels }) => stock + parcels === 10,
  },
});
