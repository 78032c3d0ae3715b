/** Every view has an address after the `#`, so that it can be sent to someone. */
import { useEffect, useState } from "preact/hooks";
import type { QueueRef, RunRef, Status } from "../protocol.js";
import { queryOf } from "./server.js";

function link(parts: (string | undefined)[], fields: object = {}): string {
  const path = parts.flatMap((part) =>
    part === undefined ? [] : new URLSearchParams({ part }).toString().slice(5),
  );
  return `#/${path.join("/")}${queryOf(fields)}`;
}

export const to = {
  saga: (saga: string, status?: Status, after?: string) => link(["sagas", saga], { status, after }),
  run: ({ saga, id }: RunRef, from?: number) => link(["sagas", saga, id], { from }),
  find: (id: string) => link(["find", id]),
  queue: ({ name, group }: QueueRef) =>
    link([group === undefined ? "queues" : "topics", name, group]),
  dead: ({ name, group }: QueueRef, after?: string) => link(["dead", name], { group, after }),
  letter: ({ name, group }: QueueRef, id: string) => link(["dead", name, id], { group }),
  bucket: (bucket: string, prefix?: string, after?: string) =>
    link(["buckets", bucket], { prefix, after }),
  object: (bucket: string, name: string) => link(["buckets", bucket, name]),
  download: (bucket: string, name: string) => queryOf({ download: name, bucket }),
};

export interface Place {
  parts: string[];
  fields: Partial<Record<string, string>>;
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = () => setHash(location.hash);
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  const [path = "", query] = hash.slice(1).split("?");
  const decode = (part: string) => new URLSearchParams(`part=${part}`).get("part") ?? "";
  return {
    parts: path.split("/").filter(Boolean).map(decode),
    fields: Object.fromEntries(new URLSearchParams(query)),
  };
}
