import type { Space } from "@longship/bus-core/internal";
import type { Entry } from "@longship/bus-core/transport";

const PAGE = 100;
const MAX_HELD = 4 * PAGE;

/**
 * The entries up to and including a revision, newest first. The Store reads only forwards, so this
 * takes windows of revisions from the end: wider where they hold little, narrower where too much.
 */
export async function* scanBackwards(
  space: Space,
  selector: string,
  through: number,
): AsyncGenerator<Entry> {
  const [first, info] = await Promise.all([space.first(selector), space.describe()]);
  if (!first || !info) return;
  let top = Math.min(through, info.revision);
  for (let width = PAGE; top >= first.revision;) {
    const after = Math.max(top - width, first.revision - 1);
    const window = [];
    for await (const entry of space.scan(selector, { after, limit: PAGE })) {
      if (entry.revision > top || window.push(entry) > MAX_HELD) break;
    }
    if (window.length > MAX_HELD) {
      width = Math.ceil((top - after) / 4);
      continue;
    }
    yield* window.reverse();
    top = after;
    if (window.length < PAGE / 2) width *= 4;
  }
}
