import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { canUseApt, installFromApt } from "./install.js";
import { NO_INSTALL } from "./nats-binary.js";

const MISSING =
  "Chromium is missing. Install it with: sudo apt-get install chromium, or set CHROMIUM to the path of one.";

/**
 * The browser for the dashboard's tests, installed first if it is missing and that is possible.
 * Otherwise this prints how to install it, and with CI=true is an error.
 */
export async function chromiumBinary(): Promise<string | undefined> {
  if (!find() && !process.env[NO_INSTALL] && canUseApt()) {
    await installFromApt("chromium").catch((error: unknown) => {
      console.warn(`Could not install chromium. ${String(error)}`);
    });
  }
  const binary = find();
  if (binary !== undefined) return binary;
  if (process.env.CI === "true") throw new Error(MISSING);
  console.warn(`${MISSING}\nIts tests are skipped.`);
  return undefined;
}

function find(): string | undefined {
  const { CHROMIUM, PATH = "" } = process.env;
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    PATH.split(delimiter).map((folder) => join(folder, name)),
  );
  return [CHROMIUM, ...onPath].find((path) => path && existsSync(path));
}
