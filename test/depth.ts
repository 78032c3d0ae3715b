/** `npm run test:full` runs every case of the sweeps from which `npm test` takes a sample. */
export const full = import.meta.env.MODE === "full";

/** All of `items` in a full run, and otherwise every `step`th. */
export const sampled = (items, step) => items.filter((_, at) => full || at % step === 0);
