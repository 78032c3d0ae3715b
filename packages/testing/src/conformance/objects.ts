import type { Section } from "./harness/section.js";
import { objectBuckets } from "./objects-buckets.js";
import { objectChanges } from "./objects-changes.js";
import { objectGarbage } from "./objects-garbage.js";
import { objectIntegrity } from "./objects-integrity.js";
import { objectLinks } from "./objects-links.js";
import { objectListing } from "./objects-listing.js";
import { offloadLifetimes } from "./objects-offload-lifetimes.js";
import { offloadPaths } from "./objects-offload.js";
import { objectStreaming } from "./objects-streaming.js";
import { objectTransfers } from "./objects-transfers.js";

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
