import type { Reference } from "./document.js";

/** A map in the document. Its keys are made from users' names, but need no escaping in a `$ref`. */
export class Section<Entry> {
  readonly entries: Record<string, Entry> = {};
  private readonly known: { identity: readonly unknown[]; $ref: string }[] = [];

  constructor(private readonly path: string) {}

  /** Adds an entry, unless one has the same `identity`. */
  add(name: string, identity: readonly unknown[], create: (path: string) => Entry): Reference {
    const same = this.known.find((it) => it.identity.every((part, at) => part === identity[at]));
    if (same) return { $ref: same.$ref };
    const words = name.match(/[A-Za-z0-9-]+(?:_[A-Za-z0-9-]+)*/g) ?? ["unnamed"];
    const stem = words.join(".").slice(0, 100);
    let key = stem;
    for (let count = 2; key in this.entries; count++) key = `${stem}_${count}`;
    const $ref = `${this.path}/${key}`;
    this.entries[key] = create($ref);
    this.known.push({ identity, $ref });
    return { $ref };
  }
}
