import { shelfFunctions } from "./001/shelf.js";
import { spaceFunctions } from "./001/spaces.js";
import { readFunctions } from "./001/store-reads.js";
import { writeFunctions } from "./001/store-writes.js";
import { sweepFunction } from "./001/sweep.js";
import { tables } from "./001/tables.js";

/**
 * The Store and the Shelf. Each call is one function, and so one round trip and one transaction.
 * A function gives no row for a space or queue that does not exist, since an error would fill the
 * server's log. One that gives a list therefore starts with a row that is not part of it.
 */
export const store = (schema: string) =>
  [tables, spaceFunctions, writeFunctions, readFunctions, shelfFunctions, sweepFunction]
    .map((part) => part(schema).trim())
    .join("\n\n");
