#!/usr/bin/env node
import { main } from "./program.js";

const code = await main(process.argv);
// A service's file may leave something open as it loads, such as a database's pool.
for (const stream of [process.stdout, process.stderr]) {
  await new Promise((resolve) => stream.write("", resolve));
}
process.exit(code);
