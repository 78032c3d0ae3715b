import { type MessageBus, NotFoundError } from "@longship/bus-core";
import { listBuckets, type ObjectInfo, openBucket } from "@longship/objstore";
import type { BucketRow, ObjectPage, ObjectRow, Reads } from "../protocol.js";
import { mapFew, within } from "./bounded.js";
import type { Memo } from "./memo.js";
import { unlessMissing } from "./missing.js";
import { print } from "./print.js";

const PAGE = 100;
/** Adding a bucket up reads the description of every object. */
const STATUS_TIME = 2000;

export class Buckets {
  constructor(
    private readonly bus: MessageBus,
    private readonly memo: Memo,
  ) {}

  all(): Promise<BucketRow[]> {
    const row = async (name: string): Promise<BucketRow> => {
      const bucket = await this.open(name);
      const found = await within(STATUS_TIME, (signal) => bucket.status({ signal }));
      if (!found) return { name };
      const { objects, bytes, sealed, description, ttl } = found;
      return { name, status: { objects, bytes, sealed, description, ttl } };
    };
    return this.memo.get(["buckets"], async () => {
      const rows = await mapFew(await listBuckets(this.bus), (name) =>
        row(name).catch(unlessMissing),
      );
      return rows.filter((it) => it !== undefined);
    });
  }

  page({ bucket, prefix, after }: Reads["objects"]["given"]): Promise<ObjectPage> {
    return this.memo.get(["objects", bucket, prefix, after], async () => {
      const objects = [];
      const listing = (await this.open(bucket)).list({ prefix, after, limit: PAGE + 1 });
      for await (const info of listing) objects.push(rowOf(info));
      const more = objects.splice(PAGE).length > 0;
      return { objects, next: more ? objects.at(-1)?.name : undefined };
    });
  }

  async show({ bucket, name }: Reads["object"]["given"]): Promise<Reads["object"]["answer"]> {
    const info = await (await this.open(bucket)).info(name);
    if (!info)
      throw new NotFoundError(`There is no object ${JSON.stringify(name)} in this bucket.`);
    const { description, digest, chunks, storedSize, gzip, revision, headers, metadata } = info;
    const fields = { digest, chunks, storedSize, gzip, revision, headers, metadata };
    return { ...rowOf(info), fields: print({ ...(description && { description }), ...fields }) };
  }

  private open(name: string) {
    return openBucket(this.bus, name, { create: false });
  }
}

function rowOf({ name, size, modified, contentType, link }: ObjectInfo): ObjectRow {
  return { name, size, modified: modified.getTime(), contentType, link };
}
