/**
 * The version of a stream's layout is in one more subject of the stream, to which nothing is sent.
 * Unlike metadata, every supported server keeps that. A bucket has none: it is as ADR-20 says.
 */
import { FormatError } from "@longship/bus-core";

const FORMAT = 1;

const stem = (stream: string) => `$LS.V.${stream}.`;

export const formatSubject = (stream: string) => `${stem(stream)}${FORMAT}`;

/** A mirror has no subjects. */
export function refuseNewerFormat(config: { name: string; subjects?: string[] }): void {
  const { name, subjects = [] } = config;
  const format = subjects.find((it) => it.startsWith(stem(name)))?.slice(stem(name).length);
  if (!(Number(format) > FORMAT)) return;
  throw new FormatError(
    `The stream ${name} has format version ${Number(format)}, and this release reads ${FORMAT}. Upgrade Longship.`,
  );
}
