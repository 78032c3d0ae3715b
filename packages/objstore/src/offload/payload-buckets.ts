/**
 * Stores payloads that are too large for the broker as objects (the claim-check pattern).
 *
 * A payload with the lifetime "kept" stays until the bus removes it. Any other goes in a bucket
 * with a TTL, so that it expires even if every process has died. TTLs are rounded up to a power of
 * two seconds, which keeps the number of buckets small whatever lifetimes are asked for.
 */
import {
  FormatError,
  type LargePayloads,
  NotFoundError,
  PayloadTooLargeError,
} from "@longship/bus-core";
import {
  type Lifetime,
  type PayloadStore,
  quote,
  type Runtime,
  runtimeOf,
} from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { z } from "zod";
import { collect } from "../cleanup/collect.js";
import { ConflictError } from "../errors.js";
import { withFields } from "../layout/description.js";
import { bucketPrefix, chunkKey, descriptionKey } from "../layout/keys.js";
import {
  DEFAULT_GRACE,
  DEFAULT_UPLOAD_LEASE,
  type ObjectOffloadOptions,
  offloadOptions,
} from "../options.js";
import { download, toBytes } from "../read/download.js";
import { BucketSpace } from "../storage/bucket-space.js";
import { findObject, writeDescription } from "../storage/names.js";
import { longCall } from "../transfer.js";
import { toSource } from "../write/source.js";
import { upload } from "../write/upload.js";

/**
 * `1:<bucket id>:<object name>`. The id includes the namespace, since messages can cross
 * namespaces. Only payload buckets match, so a reference cannot reach a user's bucket.
 */
const REFERENCE = /^1:([\w-]{1,66}__payloads__(?:kept|\d{1,12}s)):([\w-]{1,64})$/;
const COLLECT_EVERY = 3_600_000;

/** For `largePayloads` of createBus: what the broker cannot carry travels through a bucket. */
export function objectOffload(options?: ObjectOffloadOptions): LargePayloads {
  const settings = parseOptions(offloadOptions, options, "objectOffload");
  return { kind: "offload", open: (bus) => new PayloadBuckets(runtimeOf(bus), settings) };
}

class PayloadBuckets implements PayloadStore {
  readonly threshold: number | undefined;
  readonly maxSize: number;
  private collected = -Infinity;

  constructor(
    private readonly runtime: Runtime,
    private readonly options: z.output<typeof offloadOptions>,
  ) {
    this.threshold = options.threshold;
    this.maxSize = options.maxSize;
  }

  async put(bytes: Uint8Array, lifetime: Lifetime): Promise<string> {
    this.checkSize(bytes.length, "send");
    if (lifetime === "kept") return this.store(bytes, undefined);
    const { clock, timeout } = this.runtime;
    const needed = lifetime === "message" ? this.options.messageTtl : lifetime;
    // The TTL runs from the first chunk, but the lifetime from when the reference is sent. So add
    // slack for the upload, and store the payload again with a longer TTL if it took too long.
    for (let slack = timeout; ;) {
      const seconds = 2 ** Math.max(Math.ceil(Math.log2((needed + slack + timeout) / 1000)), 0);
      const started = clock.monotonic();
      const reference = await this.store(bytes, seconds);
      const took = clock.monotonic() - started;
      if (seconds * 1000 - took >= needed + timeout) return reference;
      slack = 2 * took;
    }
  }

  async get(reference: string): Promise<Uint8Array> {
    const { space, name } = this.locate(reference);
    return longCall(this.runtime, "load a large payload", {}, async (signal) => {
      try {
        const object = await findObject(space, name);
        if (!object) throw space.notFoundError();
        const bytes = download({ space, object, signal });
        this.checkSize(bytes.length, "load");
        return await toBytes(bytes);
      } catch (error) {
        if (!(error instanceof NotFoundError || error instanceof ConflictError)) throw error;
        throw new NotFoundError(
          `The large payload ${quote(reference)} is gone: it has expired, or what it belonged to has ended. For a slow subscriber, raise the sender's \`messageTtl\`.`,
        );
      }
    });
  }

  /** Writes no tombstone, since nobody watches these buckets. */
  async remove(reference: string): Promise<void> {
    const { space, name } = this.locate(reference);
    await longCall(this.runtime, "remove a large payload", {}, async () => {
      try {
        await space.drop(descriptionKey(name));
        await space.drop(chunkKey(name));
      } catch (error) {
        if (!(error instanceof NotFoundError)) throw error;
      }
    });
  }

  private store(bytes: Uint8Array, seconds: number | undefined): Promise<string> {
    const { gzip, storage, replicas, compression, placement } = this.options;
    const kind = seconds === undefined ? "kept" : `${seconds}s`;
    const space = this.spaceOf(`${bucketPrefix(this.runtime.namespace)}payloads__${kind}`);

    const attempt = (signal: AbortSignal) => {
      const plan = { name: "payload", source: toSource(bytes), lease: DEFAULT_UPLOAD_LEASE };
      // The object's name is its nuid, so `remove` knows both keys without a read.
      return upload(space, { ...plan, gzip, signal }, async (chunks, ensureLease) => {
        const name = chunks.nuid;
        await ensureLease();
        const state = { name, key: descriptionKey(name), revision: 0 };
        await writeDescription(space, state, withFields({ ...chunks, name }, {}));
        return `1:${space.address.id}:${name}`;
      });
    };

    return longCall(this.runtime, "store a large payload", {}, async (signal) => {
      // Check each time: it is cheap beside a large payload, and the broker may have lost the
      // bucket.
      if (!(await space.tryDescribe())) {
        const maxAge = seconds && seconds * 1000;
        await space.define({ maxAge, storage, replicas, compression, placement });
      } else if (seconds === undefined) this.collectNowAndThen(space);
      return attempt(signal);
    });
  }

  /**
   * Collects in the background, at most hourly. Only puts trigger it, so an idle bus does nothing.
   */
  private collectNowAndThen(space: BucketSpace): void {
    const { clock, closing } = this.runtime;
    if (clock.monotonic() - this.collected < COLLECT_EVERY) return;
    this.collected = clock.monotonic();
    collect(space, { grace: DEFAULT_GRACE, signal: closing }).catch((error: unknown) => {
      space.report(error);
    });
  }

  private locate(reference: string): { space: BucketSpace; name: string } {
    const [, id, name] = REFERENCE.exec(reference) ?? [];
    if (id !== undefined && name !== undefined) return { space: this.spaceOf(id), name };
    throw new FormatError(
      `Cannot read the reference ${quote(reference)} to a large payload: it is damaged, or from a newer Longship.`,
    );
  }

  private spaceOf(id: string): BucketSpace {
    return new BucketSpace(this.runtime, { id, name: id, bare: true });
  }

  private checkSize(size: number, verb: "send" | "load"): void {
    const limit = this.options.maxSize;
    if (size <= limit) return;
    throw new PayloadTooLargeError(
      `Cannot ${verb} a payload of ${size} bytes: the limit is ${limit}. Raise \`maxSize\` of objectOffload().`,
      { size, limit },
    );
  }
}
