/**
 * A branch on `Math.random()` shows only if a replay happens to draw the other side. So within a
 * saga's function the first draws are near 0 in one execution and near 1 in the next. Everywhere
 * else, steps included, `Math.random` is what it was.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { seededRandom } from "../random.js";

/** After these the draws are fair, so that a loop which draws until it is lucky still ends. */
const LOADED_DRAWS = 16;
const SPREAD = 1e-6;

const current = new AsyncLocalStorage<Dice>();
let users = 0;
let restore: () => void;

export class Dice {
  draws = 0;
  private readonly fair: () => number;

  /** Odd and even numbers lean opposite ways. */
  constructor(readonly number: number) {
    this.fair = seededRandom(number);
  }

  use<T>(work: () => T): T {
    return current.run(this, work);
  }

  draw(): number {
    if (++this.draws > LOADED_DRAWS) return this.fair();
    const margin = (1 - this.fair()) * SPREAD;
    return this.number % 2 === 0 ? margin : 1 - Math.max(margin, Number.EPSILON);
  }
}

export async function withLoadedDice<T>(work: () => Promise<T>): Promise<T> {
  if (users++ === 0) {
    const { random } = Math;
    Math.random = () => current.getStore()?.draw() ?? random();
    restore = () => (Math.random = random);
  }
  try {
    return await work();
  } finally {
    if (--users === 0) restore();
  }
}
