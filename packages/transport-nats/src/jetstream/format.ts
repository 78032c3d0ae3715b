/**
 * A stream records the version of its layout as an extra subject, `$LS.V.<stream>.<version>`, to
 * which nothing is published. Stream metadata would be the obvious choice, but servers before 2.10
 * drop it. A bucket's stream has no version, since it follows NATS ADR-20.
 */
import { FormatError } from "@longship/bus-core";

const FORMAT = 1;

const stem = (stream: string) => `$LS.V.${stream}.`;

export const formatSubject = (stream: string) => `${stem(stream)}${FORMAT}`;

/** Throws if a later release made the stream. `subjects` is optional because a mirror has none. */
export function refuseNewerFormat(config: { name: string; subjects?: string[] }): void {
  const { name, subjects = [] } = config;
  const format = subjects.find((it) => it.startsWith(stem(name)))?.slice(stem(name).length);
  if (!(Number(format) > FORMAT)) return;
  throw new FormatError(
    `The stream ${name} has format version ${Number(format)}, and this release reads ${FORMAT}. Upgrade Longship.`,
  );
}
