import { isDue } from "./due.js";

const PORT = /^the \w+ port\b/;
/** Each section starts a broker, which takes seconds, so the first tier enters only a few. */
const SMOKE = /^(tasks|keys|saga steps)$/;

/**
 * A runner for `testTransport` that declares only the cases that this run takes. The first tier has
 * the ports' cases, and the first case of the `SMOKE` sections.
 */
export function dueCases(runner, takes = isDue) {
  const path = [];
  let declarations = [];
  let seen = 0;
  return {
    describe(title, options, body) {
      const outer = declarations;
      const own = (declarations = []);
      path.push(title);
      seen = 0;
      body();
      path.pop();
      declarations = outer;
      // Vitest fails a suite that has no test.
      if (own.length === 0) return;
      const declare = () => runner.describe(title, options, () => own.forEach((each) => each()));
      if (path.length === 0) declare();
      else outer.push(declare);
    },
    test(title, ...rest) {
      const section = path.at(-1);
      const firstTier = PORT.test(section) || (seen++ === 0 && SMOKE.test(section));
      if (!takes([...path, title].join(" > "), firstTier)) return;
      declarations.push(() => runner.test(title, ...rest));
    },
  };
}
