import { existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { NotFoundError } from "@longship/bus-core";
import {
  type Bucket,
  listBuckets,
  type ObjectInfo,
  openBucket,
  type TransferProgress,
} from "@longship/objstore";
import type { Command } from "commander";
import { UsageError } from "../exit.js";
import { limitOption, pairs, wholeNumber } from "../input/arguments.js";
import { openSource } from "../input/source.js";
import { lookAtEach } from "../lookup.js";
import type { Session } from "../session.js";
import { confirm, YES_OPTION } from "../terminal/confirm.js";
import { note } from "../terminal/output.js";
import { withProgress } from "../terminal/progress.js";
import { drawFields } from "../terminal/table.js";
import { quoted, safe, styled, toJson } from "../terminal/text.js";
import { clockTime, counted, fromNow, moment, size } from "../terminal/units.js";

interface ObjectFlags {
  bare?: boolean;
  yes?: boolean;
  prefix?: string;
  limit?: number;
  count?: number;
  contentType?: string;
  description?: string;
  metadata?: Record<string, string>;
  gzip?: boolean;
}

const BARE_OPTION = [
  "--bare",
  "the bucket is outside the namespace, as other NATS clients name it",
] as const;
const PREFIX_OPTION = ["--prefix <text>", "only names that start with this"] as const;

const labelOf = (bucket: Bucket, name: string) =>
  `object ${quoted(name)} of bucket ${quoted(bucket.name)}`;

export function addObject(program: Command, session: Session): void {
  const { out, signal } = session;
  const parent = program
    .command("object")
    .description("list, put, get and watch the objects of buckets");
  const command = (name: string) =>
    parent
      .command(name)
      .argument("<bucket>")
      .option(...BARE_OPTION);
  const open = async (name: string, { bare }: ObjectFlags, create = false) =>
    openBucket(await session.connect(), name, { bare, create });

  parent
    .command("list")
    .description("list a bucket's objects, or else the buckets")
    .argument("[bucket]")
    .option(...BARE_OPTION)
    .option(...PREFIX_OPTION)
    .addOption(limitOption())
    .action(async (name: string | undefined, flags: ObjectFlags) => {
      if (name === undefined) return showBuckets(session, flags);
      const bucket = await open(name, flags);
      const limit = out.limitOf(flags.limit);
      await out.list(
        bucket.list({ prefix: flags.prefix, limit: limit < Infinity ? limit + 1 : undefined }),
        {
          columns: [
            { title: "OBJECT", value: (it) => it.name },
            { title: "SIZE", value: (it) => (it.link ? "link" : size(it.size)), right: true },
            { title: "MODIFIED", value: (it) => fromNow(it.modified) },
            { title: "TYPE", value: (it) => it.contentType, prose: true },
          ],
          empty: `There are no ${flags.prefix ? "such " : ""}objects in bucket ${quoted(name)}.`,
          limit,
        },
      );
    });

  command("put")
    .description("store a file, and create the bucket if it is new")
    .argument("<name>")
    .argument("<file>", "- is standard input")
    .option("--content-type <type>", "such as application/pdf")
    .option("--description <text>", "what it is")
    .option("--metadata <name=value>", "give it once for each", pairs)
    .option("--gzip", "store it compressed")
    .option("-y, --yes", "replace an object of that name without asking")
    .action(async (bucketName: string, name: string, path: string, flags: ObjectFlags) => {
      const source = openSource(path, signal);
      const bucket = await open(bucketName, flags, true);
      const old = await bucket.info(name);
      if (old) await confirm(`replace ${labelOf(bucket, name)}`, flags, signal);
      const { contentType, description, metadata, gzip } = flags;
      // What was agreed to is this revision, not one that someone else puts meanwhile.
      const guard = flags.yes ? {} : old ? { ifRevision: old.revision } : { ifAbsent: true };
      const options = { contentType, description, metadata, gzip, signal, ...guard };
      const info = await transfer("Putting", source.size, (onProgress) =>
        bucket.put(name, source.read(), { ...options, onProgress }),
      );
      await out.say(info, `Stored ${size(info.size)} as ${labelOf(bucket, name)}.`);
    });

  command("get")
    .description("fetch an object, and verify it")
    .argument("<name>")
    .argument("[file]", "default: standard output, unless that is a terminal")
    .option("-y, --yes", "replace the file without asking")
    .action(
      async (bucketName: string, name: string, file: string | undefined, flags: ObjectFlags) => {
        const path = file ?? "-";
        if (path === "-" && process.stdout.isTTY) {
          throw new UsageError(
            "An object may hold bytes that a terminal would obey. Name a file, or use a pipe.",
          );
        }
        const bucket = await open(bucketName, flags);
        if (path === "-") {
          const { stream } = await bucket.get(name, { signal });
          for await (const chunk of stream) await out.write(chunk);
          return;
        }
        await infoOf(bucket, name);
        if (isTaken(path)) await confirm(`replace the file ${quoted(path)}`, flags, signal);
        const info = await transfer("Getting", undefined, (onProgress) =>
          bucket.getFile(name, path, { onProgress, signal }),
        );
        await out.say(info, `Wrote ${size(info.size)} to ${quoted(path)}.`);
      },
    );

  command("info")
    .description("describe an object")
    .argument("<name>")
    .action(async (bucketName: string, name: string, flags: ObjectFlags) => {
      const info = await infoOf(await open(bucketName, flags), name);
      await out.show(info, () => drawInfo(info));
    });

  command("delete")
    .description("remove an object for good")
    .argument("<name>")
    .option(...YES_OPTION)
    .action(async (bucketName: string, name: string, flags: ObjectFlags) => {
      const bucket = await open(bucketName, flags);
      const { revision } = await infoOf(bucket, name);
      await confirm(`remove ${labelOf(bucket, name)} for good`, flags, signal);
      await bucket.delete(name, { ifRevision: revision });
      await out.say(
        { bucket: bucketName, name, deleted: true },
        `Deleted ${labelOf(bucket, name)}.`,
      );
    });

  command("watch")
    .description("print puts and deletes as they come")
    .option(...PREFIX_OPTION)
    .option("--count <n>", "end after this many (default: at Ctrl-C)", wholeNumber())
    .action(async (name: string, flags: ObjectFlags) => {
      await using watcher = await (await open(name, flags)).watch({ prefix: flags.prefix });
      note(`Watching bucket ${quoted(name)}.`);
      let left = flags.count ?? Infinity;
      for await (const change of watcher) {
        const what =
          change.type === "put"
            ? `put     ${change.name}  ${size(change.info.size)}`
            : `delete  ${change.name}`;
        await out.show(change, () => [`${styled("dim", clockTime())}  ${safe(what)}`]);
        if (--left === 0) return;
      }
    });
}

async function showBuckets(
  session: Session,
  { bare, prefix = "", limit }: ObjectFlags,
): Promise<void> {
  const bus = await session.connect();
  const names = (await listBuckets(bus, { bare })).filter((name) => name.startsWith(prefix));
  const look = async (name: string) =>
    (await openBucket(bus, name, { bare, create: false })).status();
  await session.out.list(lookAtEach(names, look), {
    columns: [
      { title: "BUCKET", value: (it) => it.name },
      { title: "OBJECTS", value: (it) => it.objects },
      { title: "SIZE", value: (it) => size(it.bytes), right: true },
      { title: "STATE", value: (it) => (it.sealed ? "sealed" : undefined) },
      { title: "DESCRIPTION", value: (it) => it.description, prose: true },
    ],
    empty: `There are no buckets in namespace ${quoted(session.namespace)}.`,
    limit: session.out.limitOf(limit),
  });
}

async function infoOf(bucket: Bucket, name: string): Promise<ObjectInfo> {
  const info = await bucket.info(name);
  if (info) return info;
  throw new NotFoundError(`There is no ${labelOf(bucket, name)}.`);
}

/** A download is renamed into place, which must not happen to a folder or a device. */
function isTaken(path: string): boolean {
  const refuse = (why: string) => new UsageError(`Cannot write ${path}: ${why}.`);
  if (!existsSync(dirname(path))) throw refuse("its folder does not exist");
  const there = statSync(path, { throwIfNoEntry: false });
  if (there && !there.isFile()) throw refuse("it is not a plain file. Name one, or use a pipe");
  return there !== undefined;
}

function transfer<T>(
  label: string,
  known: number | undefined,
  work: (onProgress: (progress: TransferProgress) => void) => Promise<T>,
): Promise<T> {
  return withProgress(
    label,
    (report) => work(({ bytes, total }) => report(bytes, total ?? known)),
    size,
  );
}

function drawInfo(info: ObjectInfo): string[] {
  const { link } = info;
  const unlessEmpty = (fields: object) =>
    Object.keys(fields).length > 0 ? toJson(fields) : undefined;
  return drawFields({
    Object: info.name,
    Bucket: info.bucket,
    "Link to": link && [link.bucket, link.name].filter(Boolean).join(" / "),
    Size: link ? undefined : `${size(info.size)} (${counted(info.size, "byte")})`,
    Gzipped: info.gzip ? size(info.storedSize) : undefined,
    Type: info.contentType,
    Modified: moment(info.modified),
    Revision: info.revision,
    Digest: info.digest || undefined,
    Description: info.description,
    Metadata: unlessEmpty(info.metadata),
    Headers: unlessEmpty(info.headers),
  });
}
