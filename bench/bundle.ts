import { bundle as bundleScript } from "@longship/servers";

/** A script as plain JavaScript. Drivers stay as installed, for Longship as for its peers. */
export const bundle = (script: string): Promise<string> =>
  bundleScript(new URL(`${script}.ts`, import.meta.url), { onlyOurs: true });
