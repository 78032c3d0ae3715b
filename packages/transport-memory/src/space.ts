import { SealedError, UnsupportedError } from "@longship/bus-core";
import {
  type Clock,
  DEFAULT_DEDUPE_WINDOW,
  type Entry,
  type Page,
  type SpaceInfo,
  type SpaceSettings,
  type Write,
  type Written,
} from "@longship/bus-core/transport";
import { EventEmitter } from "eventemitter3";
import { type Kept, Log } from "./log.js";
import { RecentIds } from "./recent-ids.js";

const PAGE_BYTES = 4 * 1024 * 1024;
const EVERYTHING = "";

/** One space. Each entry is in the log of its key, and in that of each prefix of the key. */
export class MemorySpace {
  /** Emits a selector when an entry is added under it. */
  readonly added = new EventEmitter();
  private settings: SpaceSettings = { whenFull: "refuse", dedupeWindow: DEFAULT_DEDUPE_WINDOW };
  private readonly logs = new Map<string, Log>();
  private readonly ids = new RecentIds();
  private revision = 0;
  private bytes = 0;
  private keys = 0;

  constructor(
    private readonly name: string,
    private readonly clock: Clock,
  ) {}

  define(settings: SpaceSettings): void {
    const lacking = [
      (settings.replicas ?? 1) > 1 && "replicas",
      settings.compression && "compression",
      settings.placement && "placement",
    ].find(Boolean);
    if (lacking) throw new UnsupportedError(`The memory transport has no \`${lacking}\` option.`);
    const given = Object.entries(settings).filter(([, value]) => value !== undefined);
    const sealed = this.settings.sealed ? { sealed: true } : {};
    this.expire();
    this.settings = structuredClone({ ...this.settings, ...Object.fromEntries(given), ...sealed });
    const { maxAge, dedupeWindow = DEFAULT_DEDUPE_WINDOW } = this.settings;
    if (maxAge && maxAge < dedupeWindow) this.settings = { ...this.settings, dedupeWindow: maxAge };
    if (this.settings.whenFull === "drop-oldest") this.makeRoom(0, 0);
  }

  describe(): SpaceInfo {
    const { keys, bytes, revision } = this;
    return { settings: structuredClone(this.settings), entries: this.size, keys, bytes, revision };
  }

  append({ key, body, expect, replace, id }: Write): Written {
    const { maxBytes, whenFull, dedupeWindow = DEFAULT_DEDUPE_WINDOW } = this.settings;
    const time = this.clock.now();
    this.checkUnsealed();
    if (this.ids.has(id, time, dedupeWindow)) return "duplicate";
    if (expect !== undefined && expect !== (this.logs.get(key)?.last?.revision ?? 0)) {
      return "conflict";
    }
    const size = key.length + body.length;
    if (whenFull === "refuse" ? !this.hasRoom(1, size) : size > (maxBytes || Infinity))
      return "full";
    if (replace) this.drop(key);
    this.makeRoom(1, size);
    this.ids.add(id, time);
    this.bytes += size;
    if (!this.logs.has(key)) this.keys++;
    const entry = { key, revision: ++this.revision, time, body: Buffer.from(body) };
    for (const selector of selectorsOf(key)) {
      const log = this.logs.get(selector) ?? new Log();
      this.logs.set(selector, log);
      log.add(entry);
      this.added.emit(selector);
    }
    return entry.revision;
  }

  read(selector: string, { after, limit, bodies = true }: Page): Entry[] {
    const page: Entry[] = [];
    let bytes = 0;
    for (const kept of this.logs.get(selector)?.after(after) ?? []) {
      const entry = toEntry(kept, bodies);
      bytes += entry.body.length;
      if (page.push(entry) >= limit || bytes >= PAGE_BYTES) break;
    }
    return page;
  }

  last(key: string): Entry | undefined {
    const kept = this.logs.get(key)?.last;
    return kept && toEntry(kept, true);
  }

  drop(selector: string, through = Infinity): void {
    this.checkUnsealed();
    this.removeWhile(selector, (entry) => entry.revision <= through);
  }

  expire(): void {
    const { maxAge, sealed } = this.settings;
    if (!maxAge || sealed) return;
    const oldest = this.clock.now() - maxAge;
    this.removeWhile(EVERYTHING, (entry) => entry.time <= oldest);
  }

  private get size(): number {
    return this.logs.get(EVERYTHING)?.size ?? 0;
  }

  private hasRoom(entries: number, bytes: number): boolean {
    const { maxEntries, maxBytes } = this.settings;
    return (
      this.size + entries <= (maxEntries || Infinity) &&
      this.bytes + bytes <= (maxBytes || Infinity)
    );
  }

  private makeRoom(entries: number, bytes: number): void {
    this.removeWhile(EVERYTHING, () => !this.hasRoom(entries, bytes));
  }

  private removeWhile(selector: string, due: (entry: Kept) => boolean): void {
    const log = this.logs.get(selector);
    while (log?.first && due(log.first)) this.remove(log.first);
  }

  private remove(entry: Kept): void {
    this.bytes -= entry.key.length + (entry.body?.length ?? 0);
    entry.body = undefined;
    for (const selector of selectorsOf(entry.key)) {
      const log = this.logs.get(selector);
      log?.shrink();
      if (log?.size === 0) this.logs.delete(selector);
    }
    if (!this.logs.has(entry.key)) this.keys--;
  }

  private checkUnsealed(): void {
    if (this.settings.sealed)
      throw new SealedError(`${this.name} is sealed, and cannot be changed.`);
  }
}

function selectorsOf(key: string): string[] {
  const selectors = [EVERYTHING, key];
  for (let dot = key.indexOf("."); dot >= 0; dot = key.indexOf(".", dot + 1)) {
    selectors.push(key.slice(0, dot + 1));
  }
  return selectors;
}

function toEntry({ key, revision, time, body = new Uint8Array() }: Kept, withBody: boolean): Entry {
  return { key, revision, time, size: body.length, body: Buffer.from(withBody ? body : []) };
}
