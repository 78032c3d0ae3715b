import { defineSaga } from "longship";

export const stepping = defineSaga({
  name: "stepping",
  async run(saga, steps: number) {
    let sum = 0;
    for (let index = 0; index < steps; index++) sum += await saga.step(`step ${index}`, () => 1);
    return sum;
  },
});

export const waiting = defineSaga({
  name: "waiting",
  async run(saga, order: string) {
    await saga.step("reserve", { do: () => order, undo: () => undefined });
    await saga.waitFor("approval", "approved", { timeout: "2d" });
  },
});
