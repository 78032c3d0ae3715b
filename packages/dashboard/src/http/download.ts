import type { MessageBus } from "@longship/bus-core";
import { openBucket } from "@longship/objstore";
import { z } from "zod";
import { parse } from "../options.js";
import { GUARDS } from "./headers.js";

const fields = z.object({ bucket: z.string(), name: z.string() });

/** Whatever an object says it is, it is streamed as an attachment of no type. */
export async function download(bus: MessageBus, given: unknown): Promise<Response> {
  const { bucket, name } = parse(fields, given, "request");
  const { stream } = await (await openBucket(bus, bucket, { create: false })).get(name);
  const file = encodeURIComponent(name.split(/[/\\]/).findLast(Boolean) ?? "object").replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  // With no length declared, a digest that fails at the very end still fails the download.
  return new Response(stream, {
    headers: {
      ...GUARDS,
      "content-type": "application/octet-stream",
      "content-disposition": `attachment; filename*=UTF-8''${file}`,
    },
  });
}
