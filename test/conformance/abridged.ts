import { full } from "../depth.js";

/** Outside a full run, this declares the ports' cases, and the `first` few of each other section. */
export function abridged(runner, first = 1) {
  if (full) return runner;
  let left = 0;
  return {
    describe: (title, options, body) =>
      runner.describe(title, options, () => {
        left = /^the \w+ port\b/.test(title) ? Infinity : first;
        body();
      }),
    test: (...declaration) => left-- > 0 && runner.test(...declaration),
  };
}
