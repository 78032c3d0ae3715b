/**
 * Maps the broker's names back to users' own, for listing. Most can be decoded. A long one ends in a
 * hash, so it gets a record in the control space, written just before its queue or topic is created.
 */
import { z } from "zod";
import { RecordFormat } from "../codec/record.js";
import { FormatError } from "../errors.js";
import { fromToken, toToken } from "../names.js";
import type { CallOptions } from "../options.js";
import type { ErrorContext } from "./events.js";
import type { Runtime } from "./runtime.js";

type Owner = Pick<ErrorContext, "source" | "name">;
type Kind = "queue" | "topic" | "saga";

/** The port on which each kind has something for as long as it exists. */
const PORTS = { queue: "queues", topic: "store", saga: "queues" } as const;
const nameFormat = new RecordFormat("a long name", 1, z.object({ name: z.string() }));

const keyOf = (source: string, token: string) => `name.${source}.${token}`;

function recordKey({ source, name }: Owner): string | undefined {
  const token = toToken(name);
  return source in PORTS && fromToken(token) === undefined ? keyOf(source, token) : undefined;
}

/** A full broker goes without the record, since its workers must still be able to start. */
export async function registerName(runtime: Runtime, owner: Owner): Promise<void> {
  const key = recordKey(owner);
  if (!key) return;
  await runtime.control.tryAppend({
    key,
    body: nameFormat.encode({ name: owner.name }),
    replace: true,
  });
}

/** Runs `destroy` and then removes the name's record, unless someone has written it anew meanwhile. */
export async function unregisterName(runtime: Runtime, owner: Owner, destroy: () => Promise<void>) {
  const key = recordKey(owner);
  const entry = key && (await runtime.control.last(key));
  await destroy();
  if (entry) await runtime.control.drop(entry.key, entry.revision);
}

export async function listNames(runtime: Runtime, kind: Kind, given: CallOptions | undefined) {
  const what = `list ${kind}s`;
  const prefix = `${runtime.nameOf(kind)}__`;

  async function nameOf(token: string): Promise<string[]> {
    const decoded = fromToken(token);
    if (decoded) return [decoded];
    const entry = await runtime.control.last(keyOf(kind, token));
    if (entry) return [nameFormat.decode(entry.body, `the name of a ${kind}`).head.name];
    const message = `The name of ${prefix}${token} is not on record, so it is not listed. Restart a process that uses it.`;
    runtime.report(new FormatError(message), { source: kind, name: token });
    return [];
  }

  return runtime.calls.runChecked(what, given, async () => {
    const found = await runtime.link.send((ports) => ports[PORTS[kind]].list(prefix));
    const tokens = new Set(found.map((name) => name.slice(prefix.length).replace(/__.*/, "")));
    return (await Promise.all([...tokens].map(nameOf))).flat().sort();
  });
}
