import type { Entry } from "@longship/bus-core/transport";
import { MOST_AT_ONCE } from "../client/packing.js";
import { toEntries } from "./entries.js";

interface Reader {
  readonly key: string;
  readonly resolve: (entry: Entry | undefined) => void;
  readonly reject: (error: unknown) => void;
}

/** Sagas read a journal's last entry several times a run, so the reads of one tick share a script. */
export class LastReads {
  private readonly waiting = new Map<string, Reader[]>();

  constructor(
    private readonly ask: (space: string, keys: string[]) => Promise<[number, ...Buffer[]]>,
  ) {}

  add(space: string, key: string): Promise<Entry | undefined> {
    return new Promise((resolve, reject) => {
      if (this.waiting.size === 0) process.nextTick(() => this.flush());
      const readers = this.waiting.get(space) ?? [];
      this.waiting.set(space, readers);
      readers.push({ key, resolve, reject });
    });
  }

  private flush(): void {
    for (const [space, readers] of this.waiting) {
      while (readers.length > 0) void this.answer(space, readers.splice(0, MOST_AT_ONCE));
    }
    this.waiting.clear();
  }

  private async answer(space: string, readers: Reader[]): Promise<void> {
    try {
      while (readers.length > 0) {
        const keys = readers.map(({ key }) => key);
        const reply = await this.ask(space, keys);
        const entries = toEntries(reply);
        let next = 0;
        for (const { key, resolve } of readers.splice(0, reply[0])) {
          resolve(entries[next]?.key === key ? entries[next++] : undefined);
        }
      }
    } catch (error) {
      for (const { reject } of readers) reject(error);
    }
  }
}
