import { setTimeout as sleep } from "node:timers/promises";
import { defineSaga } from "longship";
import type { Data } from "../load.js";

/** Three steps, each of which waits `pause` ms. */
export function threeSteps(pause: number) {
  return defineSaga({
    name: `pause ${pause}`,
    async run(saga, { n }: Data) {
      for (const name of ["a", "b", "c"])
        n = await saga.step(name, () => (pause ? sleep(pause, n + 1) : n + 1));
      return n;
    },
  });
}
