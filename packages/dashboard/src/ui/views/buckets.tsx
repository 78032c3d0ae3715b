import type { ObjectRow } from "../../protocol.js";
import { bytes, duration, moment, number } from "../format.js";
import { to } from "../links.js";
import { Icon } from "../parts/icon.js";
import { Facts, Heading, Pager, Section, Tag, When } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { Value } from "../parts/value.js";
import { useRead } from "../server.js";

const SECTION: [string, string] = ["Buckets", "#/buckets"];

export function BucketsPage() {
  return (
    <>
      <Heading title="Buckets" />
      <Loaded reading={useRead("buckets", {}, 10_000)}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty icon="bucket" title="No buckets">
              Create one with <code>openBucket</code>. Those that hold offloaded payloads are not
              shown.
            </Empty>
          ) : (
            <Table
              rows={rows}
              label="Bucket"
              name={({ name }) => name}
              link={({ name }) => to.bucket(name)}
              tag={({ status }) => status?.sealed && <Tag status="sealed" />}
              columns={[
                {
                  label: "Description",
                  kind: "text extra",
                  cell: ({ status }) => status?.description,
                },
                {
                  label: "Kept for",
                  kind: "number extra",
                  cell: ({ status }) => status && (status.ttl ? duration(status.ttl) : "ever"),
                },
                {
                  label: "Objects",
                  kind: "number",
                  cell: ({ status }) => (status ? number(status.objects) : "not counted"),
                },
                {
                  label: "Size",
                  kind: "number",
                  cell: ({ status }) => status && bytes(status.bytes),
                },
              ]}
            />
          )
        }
      </Loaded>
    </>
  );
}

export function BucketPage({
  bucket,
  prefix,
  after,
}: {
  bucket: string;
  prefix?: string;
  after?: string;
}) {
  const reading = useRead("objects", { bucket, prefix, after }, 10_000);
  function filter(event: Event): void {
    event.preventDefault();
    location.hash = to.bucket(
      bucket,
      new FormData(event.currentTarget as HTMLFormElement).get("prefix") as string,
    );
  }
  return (
    <>
      <Heading title={bucket} trail={[SECTION]}>
        <form class="search" onSubmit={filter}>
          <Icon name="search" />
          <input
            name="prefix"
            aria-label="Names that start with"
            placeholder="Names that start with"
            defaultValue={prefix}
            autocomplete="off"
          />
        </form>
      </Heading>
      <Loaded reading={reading}>
        {({ objects, next }) => (
          <>
            {objects.length === 0 ? (
              <Empty
                icon="bucket"
                title={prefix ? `No name starts with “${prefix}”` : "No objects"}
              />
            ) : (
              <Table
                rows={objects}
                label="Object"
                name={({ name }) => name}
                link={({ name }) => to.object(bucket, name)}
                columns={[
                  {
                    label: "Type",
                    kind: "step extra",
                    cell: ({ link, contentType }) => (link ? "link" : contentType),
                  },
                  {
                    label: "Modified",
                    kind: "number extra",
                    cell: ({ modified }) => <When time={modified} />,
                  },
                  { label: "Size", kind: "number", cell: ({ link, size }) => !link && bytes(size) },
                  {
                    label: "Download",
                    kind: "number",
                    cell: (object) =>
                      isFile(object) && (
                        <a
                          class="button plain"
                          href={to.download(bucket, object.name)}
                          download=""
                          aria-label={`Download ${object.name}`}
                        >
                          <Icon name="download" />
                        </a>
                      ),
                  },
                ]}
              />
            )}
            <Pager
              first={after && to.bucket(bucket, prefix)}
              next={next && to.bucket(bucket, prefix, next)}
            />
          </>
        )}
      </Loaded>
    </>
  );
}

export function ObjectPage({ bucket, name }: { bucket: string; name: string }) {
  const reading = useRead("object", { bucket, name }, 10_000);
  return (
    <>
      <Heading title={name} trail={[SECTION, [bucket, to.bucket(bucket)]]}>
        {reading.data && isFile(reading.data) && (
          <a class="button primary" href={to.download(bucket, name)} download="">
            <Icon name="download" /> Download
          </a>
        )}
      </Heading>
      <Loaded reading={reading}>
        {({ size, contentType, modified, link, fields }) => (
          <>
            <Facts
              of={{
                Size: !link && bytes(size),
                Type: contentType,
                Modified: moment(modified),
                "Leads to": link && (
                  <a href={link.name ? to.object(link.bucket, link.name) : to.bucket(link.bucket)}>
                    {link.bucket}
                    {link.name && ` / ${link.name}`}
                  </a>
                ),
              }}
            />
            <Section title="Details">
              <Value of={fields} />
            </Section>
          </>
        )}
      </Loaded>
    </>
  );
}

function isFile({ link }: ObjectRow): boolean {
  return !link || link.name !== undefined;
}
