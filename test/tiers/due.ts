import { runsIn } from "./rotation.js";

/** Whether this run takes the case. The calling file's tests belong in `ROTATING_FILES`. */
export const isDue = (name, firstTier) => runsIn(import.meta.env.MODE, name, firstTier);

/** The items of a sweep that this run takes. Every `step`th is in the first tier. */
export const dueItems = (sweep, items, step) =>
  items.filter((item, at) => isDue(`${sweep} > ${item}`, at % step === 0));
