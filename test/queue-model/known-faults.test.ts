/**
 * What the model allows for, because the queue gets it wrong. Each test states the right result, and
 * is expected to fail: in both layouts, or in the adapter alone.
 */
import { describe, expect, test } from "vitest";
import { WINDOW } from "./model.js";
import { LAYOUTS, openWorld } from "./world.js";

const pulled = (queue) =>
  queue.pull({ wait: 0 }).then(
    ({ data }) => data.n,
    () => "nothing",
  );

describe.for(LAYOUTS)("%s", (layout) => {
  const failsInAdapter = layout === "emulated" ? test.fails : test;

  test.fails("a cancel frees the id", async () => {
    await using world = await openWorld(layout);
    const queue = world.queues.old;
    await queue.push({ n: 1 }, { id: "a" });
    await queue.cancel("a");
    world.clock.advance(1);
    await queue.push({ n: 2 }, { id: "a" });
    expect(await pulled(queue)).toBe(2);
  });

  failsInAdapter("a cancel applies to every earlier push of the id", async () => {
    await using world = await openWorld(layout);
    const queue = world.queues.old;
    await queue.push({ n: 1 }, { id: "a" });
    world.clock.advance(WINDOW);
    await queue.push({ n: 2 }, { id: "a" });
    await queue.cancel("a");
    expect(await pulled(queue)).toBe("nothing");
  });

  test.fails("a cancel does not apply to a later push in the same millisecond", async () => {
    await using world = await openWorld(layout);
    const queue = world.queues.old;
    await queue.cancel("a");
    await queue.push({ n: 1 }, { id: "a" });
    expect(await pulled(queue)).toBe(1);
  });

  test.fails("a delayed task that is cancelled does not hold up its key", async () => {
    await using world = await openWorld(layout);
    const queue = world.queues.old;
    await queue.push({ n: 1 }, { id: "a", key: "k", delay: "1h" });
    await queue.push({ n: 2 }, { key: "k" });
    await queue.cancel("a");
    expect(await pulled(queue)).toBe(2);
  });

  failsInAdapter(
    "a key's first task counts once, although it has outwaited the window for ids",
    async () => {
      await using world = await openWorld(layout);
      const queue = world.queues.old;
      await queue.push({ n: 1 }, { key: "k" });
      world.clock.advance(WINDOW);
      await queue.push({ n: 2 }, { key: "k" });
      expect(await queue.len()).toBe(1);
    },
  );
});
