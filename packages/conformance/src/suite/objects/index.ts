import type { Section } from "../harness/section.js";
import { objectBuckets } from "./buckets.js";
import { objectChanges } from "./changes.js";
import { objectGarbage } from "./garbage.js";
import { objectIntegrity } from "./integrity.js";
import { objectLinks } from "./links.js";
import { objectListing } from "./listing.js";
import { offloadPaths } from "./offload.js";
import { offloadLifetimes } from "./offload-lifetimes.js";
import { objectStreaming } from "./streaming.js";
import { objectTransfers } from "./transfers.js";

/** The object store, and the payloads that travel through it. */
export const objects: readonly Section[] = [
  objectBuckets,
  objectTransfers,
  objectStreaming,
  objectChanges,
  objectListing,
  objectLinks,
  objectIntegrity,
  objectGarbage,
  offloadPaths,
  offloadLifetimes,
];
