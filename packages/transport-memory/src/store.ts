import { NotFoundError } from "@longship/bus-core";
import { STORAGE_OVERHEAD, type Store } from "@longship/bus-core/transport";
import type { Session } from "./session.js";
import { MemorySpace } from "./space.js";

const WATCH_PAGE = 256;

export function memoryStore(spaces: Map<string, MemorySpace>, session: Session): Store {
  const missing = (name: string) => new NotFoundError(`The space ${name} does not exist.`);

  const find = (name: string) => {
    session.checkOpen();
    const space = spaces.get(name);
    if (!space) throw missing(name);
    space.expire();
    return space;
  };

  const change = (space: MemorySpace, selector: string, signal: AbortSignal) =>
    new Promise<void>((resolve) => {
      const wake = () => {
        space.added.off(selector, wake);
        signal.removeEventListener("abort", wake);
        forget();
        resolve();
      };
      const forget = session.onClose(wake);
      space.added.on(selector, wake);
      signal.addEventListener("abort", wake);
    });

  return {
    define: (name, settings) =>
      session.call(() => {
        const space = spaces.get(name) ?? new MemorySpace(name, session.clock);
        space.define(settings);
        spaces.set(name, space);
      }),
    list: (prefix) => session.call(() => [...spaces.keys()].filter((at) => at.startsWith(prefix))),
    destroy: (name) =>
      session.call(() => {
        const added = spaces.get(name)?.added;
        spaces.delete(name);
        for (const selector of added?.eventNames() ?? []) added?.emit(selector);
      }),
    describe: (name) => session.call(() => (spaces.has(name) ? find(name).describe() : undefined)),
    append: (name, writes) =>
      session.call(() => {
        const space = find(name);
        for (const { body } of writes) session.checkSize(body.length, STORAGE_OVERHEAD);
        return writes.map((write) => space.append(write));
      }),
    read: (name, selector, page) => session.call(() => find(name).read(selector, page)),
    last: (name, key) => session.call(() => find(name).last(key)),
    drop: (name, selector, through) => session.call(() => find(name).drop(selector, through)),
    async *watch(name, selector, { after, signal }) {
      const space = find(name);
      while (!signal.aborted) {
        if (find(name) !== space) throw missing(name);
        const page = space.read(selector, { after, limit: WATCH_PAGE });
        after = page.at(-1)?.revision ?? after;
        if (page.length > 0) yield page;
        else await change(space, selector, signal);
      }
    },
  };
}
