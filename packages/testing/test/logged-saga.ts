import { defineSaga } from "@longship/saga";
import { exploreSaga } from "@longship/testing";

/** Options for a saga whose fake is a log. `seen` gets each run's status and log, by its faults. */
export function logged(run, options = {}, definition = {}) {
  const seen = {};
  const note = (log, { faults, status }) =>
    void (seen[faults.join(" + ")] = `${status}: ${log.join(" ")}`);
  const explored = {
    fakes: () => [],
    saga: (log) => defineSaga({ name: "logged", run: (saga) => run(saga, log), ...definition }),
    input: undefined,
    invariants: { note },
    maxFaults: 1,
    ...options,
  };
  return { explored, seen };
}

export async function storiesOf(...given) {
  const { explored, seen } = logged(...given);
  await exploreSaga(explored);
  return seen;
}

export const effect = (saga, log, name, options?) =>
  saga.step(name, {
    do: () => log.push(name),
    undo: ({ result }) => log.push(result ? `-${name}` : `-${name}?`),
    ...options,
  });
