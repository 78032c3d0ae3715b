/** What the cases about objects share. */
import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { BusOptions, Transport } from "@longship/bus-core";
import { BUCKET_PREFIX, type Entry, type Store } from "@longship/bus-core/transport";
import {
  type Bucket,
  type BucketOptions,
  type ListObjectsOptions,
  objectOffload,
  type ObjectOffloadOptions,
  openBucket,
} from "@longship/objstore";
import { collect } from "../harness/lists.js";
import type { Trial } from "../harness/trial.js";

export const MIB = 1024 * 1024;
export const CHUNK = 128 * 1024;
export const EDGE_SIZES = [0, 1, CHUNK - 1, CHUNK, CHUNK + 1];

/** The case's bucket, through a new bus. */
export async function openFiles(t: Trial, options?: BucketOptions, bus?: Partial<BusOptions>) {
  return openBucket(await t.bus(bus), "files", options);
}

/** What lies under the case's bucket, for looking at it and for damaging it. */
export async function underFiles(t: Trial) {
  const { store } = await t.ports();
  const space = `${BUCKET_PREFIX}${t.namespace}__files`;
  const chunks = async () =>
    (await entriesOf(store, space, "C.")).filter(({ key }) => key.split(".").length === 2);
  const chunkBytes = async () => (await chunks()).reduce((sum, { size }) => sum + size, 0);

  /** Changes the stored description of an object. */
  async function redescribe(name: string, change: (old: Record<string, unknown>) => object) {
    const key = `M.${btoa(name)}`;
    const old = Buffer.from((await store.last(space, key))?.body ?? []).toString();
    const body = Buffer.from(JSON.stringify(change(JSON.parse(old) as Record<string, unknown>)));
    await store.append(space, [{ key, body, replace: true }]);
  }
  return { store, space, chunks, chunkBytes, redescribe };
}

export function offloading(t: Trial, options?: ObjectOffloadOptions, bus?: Partial<BusOptions>) {
  return t.bus({ largePayloads: objectOffload(options), ...bus });
}

/** Counts the chunks and descriptions in the buckets of payloads; `kind` narrows them down. */
export async function payloadCounter(t: Trial) {
  const { store } = await t.ports();
  return async (kind: "kept" | "" = "") => {
    const spaces = await store.list(`${BUCKET_PREFIX}${t.namespace}__payloads__${kind}`);
    const infos = await Promise.all(spaces.map((space) => store.describe(space)));
    return infos.reduce((sum, info) => sum + (info?.entries ?? 0), 0);
  };
}

/** A way to the broker whose Store has some methods replaced. */
export async function throughStore(t: Trial, replace: (store: Store) => Partial<Store>) {
  const { transport } = await t.route();
  const tapped: Transport = {
    async connect(options) {
      const connection = await transport.connect(options);
      return overlay(connection, { store: overlay(connection.store, replace(connection.store)) });
    },
  };
  return tapped;
}

/** Unlike `deepEqual`, this does not print megabytes when it fails. */
export function assertBytes(actual: unknown, expected: Uint8Array): void {
  assert.ok(actual instanceof Uint8Array, `Expected bytes, not ${typeof actual}.`);
  assert.equal(actual.length, expected.length);
  assert.ok(Buffer.compare(actual, expected) === 0, "The bytes differ.");
}

export async function readText(bucket: Bucket, name: string): Promise<string> {
  return Buffer.from(await bucket.getBytes(name)).toString();
}

export async function readStream(bucket: Bucket, name: string): Promise<Buffer> {
  return Buffer.concat(await collect((await bucket.get(name)).stream));
}

export async function namesIn(bucket: Bucket, options?: ListObjectsOptions): Promise<string[]> {
  return (await collect(bucket.list(options))).map(({ name }) => name);
}

/** A source that gives `first`, and `rest` once `resume` has resolved. */
export async function* pausing(first: Uint8Array, resume: Promise<unknown>, rest?: Uint8Array) {
  yield first;
  await resume;
  if (rest) yield rest;
}

export async function temporaryFolder(t: Trial): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "longship-objects-"));
  t.defer(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

async function entriesOf(store: Store, space: string, selector: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (;;) {
    const after = entries.at(-1)?.revision ?? 0;
    const page = await store.read(space, selector, { after, limit: 1024, bodies: false });
    if (page.length === 0) return entries;
    entries.push(...page);
  }
}

function overlay<Base extends object>(base: Base, changes: Partial<Base>): Base {
  return new Proxy(base, {
    get(_, name) {
      const value: unknown = changes[name as keyof Base] ?? base[name as keyof Base];
      return typeof value === "function" ? (value.bind(base) as unknown) : value;
    },
  });
}
