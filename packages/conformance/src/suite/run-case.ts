import type { Broker, TransportTarget } from "../target.js";
import { Trial } from "./harness/trial.js";
import { sections } from "./sections.js";

export function runCase(target: TransportTarget, broker: Broker, section: string, title: string) {
  const body = sections.find((it) => it.title === section)?.cases[title];
  if (!body) throw new Error(`There is no case "${title}" in "${section}". Run \`npm run api\`.`);
  return new Trial(target, broker).run(body);
}
