/**
 * The `Bucket` that users hold. It checks arguments, and gives each call its signal and timeout.
 */
import { type CallOptions, PayloadTooLargeError, ValidationError } from "@longship/bus-core";
import { callOptions, checkText } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { Bucket, LinkTarget, ObjectInfo } from "../api.js";
import { collect } from "../cleanup/collect.js";
import { type StoredDescription, toInfo } from "../layout/description.js";
import type { Address } from "../layout/keys.js";
import * as schemas from "../options.js";
import { download, toBytes } from "../read/download.js";
import { listObjects } from "../read/list.js";
import { toFile, toStream } from "../read/sinks.js";
import { watchObjects } from "../read/watch.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { findObject } from "../storage/names.js";
import { longCall } from "../transfer.js";
import { deleteObject, renameObject, updateObject } from "../write/edit.js";
import { putObject } from "../write/put.js";
import { fileSource, type Source, toSource } from "../write/source.js";
import { linkTo, type Located, resolveBucket, resolveObject } from "./links.js";
import { bucketStatus } from "./status.js";

const addresses = new WeakMap<Bucket, Address>();

export function toBucket(space: BucketSpace, lease: number): Bucket {
  const { runtime, address } = space;
  const infoAt = (at: Located) => toInfo(at.object, at.space.address, runtime.namespace);
  const infoOf = (object: StoredDescription) => infoAt({ space, object });

  const callLabel = (verb: string, name: string) => {
    checkText(name, "An object's name");
    return `${verb} ${space.label(name)}`;
  };
  const run = <T>(what: string, { signal }: CallOptions, work: () => Promise<T>) =>
    runtime.calls.run(what, { signal }, work);

  async function put(name: string, source: Source, given: unknown): Promise<ObjectInfo> {
    try {
      const what = callLabel("put", name);
      const options = parseOptions(schemas.putOptions, given, "put");
      const work = (signal: AbortSignal) =>
        putObject(space, { ...options, name, source, lease, signal });
      return infoOf(await longCall(runtime, what, options, work));
    } finally {
      source.close();
    }
  }

  const bucket: Bucket = {
    name: address.name,

    put: async (name, source, options) => put(name, toSource(source), options),
    putFile: async (name, path, options) => put(name, await fileSource(checkPath(path)), options),

    async get(name, given) {
      const what = callLabel("get", name);
      const options = parseOptions(schemas.getOptions, given, "get");
      const found = await run(what, options, () => resolveObject(space, name));
      const stop = new AbortController();
      const bytes = download({ ...options, ...found, signal: stop.signal });
      return { info: infoAt(found), stream: toStream(runtime, what, options, bytes, stop) };
    },

    async getBytes(name, given) {
      const what = callLabel("get", name);
      const { maxSize: limit, ...options } = parseOptions(
        schemas.getBytesOptions,
        given,
        "getBytes",
      );
      return longCall(runtime, what, options, async (signal) => {
        const bytes = download({ ...options, ...(await resolveObject(space, name)), signal });
        if (bytes.length <= limit) return toBytes(bytes);
        throw new PayloadTooLargeError(
          `Cannot ${what}: it takes ${bytes.length} bytes, and \`maxSize\` is ${limit}. Raise that, or stream it with get.`,
          { size: bytes.length, limit },
        );
      });
    },

    async getFile(name, path, given) {
      const what = callLabel("get", name);
      checkPath(path);
      const options = parseOptions(schemas.getOptions, given, "getFile");
      return longCall(runtime, what, options, async (signal) => {
        const found = await resolveObject(space, name);
        await toFile(download({ ...options, ...found, signal }), path, signal);
        return infoAt(found);
      });
    },

    async info(name, options) {
      const found = await runtime.calls.runChecked(callLabel("describe", name), options, () =>
        findObject(space, name),
      );
      return found ? infoOf(found) : null;
    },

    async update(name, given) {
      const changes = parseOptions(schemas.updateOptions, given, "update");
      return infoOf(
        await run(callLabel("update", name), changes, () => updateObject(space, name, changes)),
      );
    },

    async rename(name, to, given) {
      checkText(to, "An object's new name");
      const options = parseOptions(schemas.changeOptions, given, "rename");
      const work = () => renameObject(space, name, to, options);
      return infoOf(await run(callLabel("rename", name), options, work));
    },

    async delete(name, given) {
      const options = parseOptions(schemas.changeOptions, given, "delete");
      return run(callLabel("delete", name), options, () => deleteObject(space, name, options));
    },

    async *list(given) {
      const options = parseOptions(schemas.listOptions, given, "list");
      for await (const object of listObjects(space, options)) yield infoOf(object);
    },

    async watch(given) {
      const options = parseOptions(schemas.watchOptions, given, "watch");
      runtime.checkOpen(`watch ${space.label()}`);
      return run(`watch ${space.label()}`, options, () => watchObjects(space, options));
    },

    async link(name, target, given) {
      const options = parseOptions(schemas.linkOptions, given, "link");
      const to = targetOf(target, bucket);
      return infoOf(
        await run(callLabel("link", name), options, () => linkTo(space, name, to, options)),
      );
    },

    resolve: async (name, options) =>
      infoAt(
        await runtime.calls.runChecked(callLabel("resolve", name), options, () =>
          resolveObject(space, name),
        ),
      ),

    async openLink(name, options) {
      const target = await runtime.calls.runChecked(callLabel("follow", name), options, () =>
        resolveBucket(space, name),
      );
      return toBucket(target, lease);
    },

    async collect(given) {
      const { grace, ...limits } = parseOptions(schemas.collectOptions, given, "collect");
      const work = (signal: AbortSignal) => collect(space, { grace, signal });
      return longCall(runtime, `collect in ${space.label()}`, limits, work);
    },

    async status(given) {
      const limits = parseOptions(callOptions, given, "status");
      const work = (signal: AbortSignal) => bucketStatus(space, signal);
      return longCall(runtime, `get the status of ${space.label()}`, limits, work);
    },

    seal: async (options) =>
      runtime.calls.runChecked(`seal ${space.label()}`, options, async () => {
        if (!(await space.describe()).settings.sealed) await space.define({ sealed: true });
      }),

    destroy: async (options) =>
      runtime.calls.runChecked(`destroy ${space.label()}`, options, () => space.destroy()),
  };
  addresses.set(bucket, address);
  return bucket;
}

function targetOf(target: LinkTarget, here: Bucket) {
  const to = typeof target === "string" ? { bucket: here, name: target } : target;
  const address = addresses.get(to?.bucket);
  if (!address) {
    throw new ValidationError(
      "A link's target is an object's name, or `{ bucket, name? }` with a bucket from openBucket.",
    );
  }
  if (to.name !== undefined) checkText(to.name, "The name of a link's target");
  return { address, name: to.name };
}

function checkPath(path: unknown): string | URL {
  if (path instanceof URL || (typeof path === "string" && path !== "")) return path;
  throw new ValidationError("A file's path must be text that is not empty, or a file: URL.");
}
