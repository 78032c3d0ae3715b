import { createBus } from "@longship/bus-core";
import { natsAvailable, startNatsCluster } from "@longship/servers";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { natsTransport } from "../src/index.js";
import {
  bytes,
  finish,
  freshName,
  gather,
  items,
  lease,
  newQueue,
  numbered,
  open,
  texts,
} from "./harness.js";
import { plainClient } from "./servers.js";
import { expectNoneStranded } from "./stranding.js";

const available = await natsAvailable("2.15");

describe.skipIf(!available)("a cluster with three replicas", () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startNatsCluster();
    // A healthy node counts as offline for placement until the leader has had its first report.
    const transport = natsTransport({ servers: cluster.urls, replicas: 3 });
    await using bus = await createBus({ transport });
    await vi.waitFor(() => bus.queue("placed").push(1), { timeout: 60_000, interval: 100 });
    return () => cluster.close();
  }, 120_000);
  const through = ({ url }) => open(natsTransport({ servers: url, replicas: 3 }));
  const everywhere = () => Promise.all(cluster.nodes.map(through));

  it("takes a write through any node as soon as racing processes have defined the queue", async () => {
    const links = await everywhere();
    for (const queue of numbered(4).map(() => freshName())) {
      const first = async ({ queues }) => {
        await queues.define(queue, {});
        return queues.append(queue, items("a"));
      };
      const appended = await Promise.all([...links, ...links].map(first));
      expect(appended.flat()).toEqual(Array(6).fill("stored"));
    }
  });

  it("goes on after a question about an id, and does not remember the id", async () => {
    const link = await through(cluster.nodes[0]);
    const queue = await newQueue(link);
    const answers = [];
    for (const limit of [0, undefined, 0]) {
      answers.push(...(await link.queues.append(queue, [{ id: "a", body: bytes("") }], limit)));
    }
    expect(answers).toEqual(["full", "stored", "duplicate"]);
  });

  it("keeps the limit, and each producer's order, while producers race", async () => {
    const links = await everywhere();
    const queue = await newQueue(links[0]);
    const batches = links.map((_, producer) => numbered(20).map((n) => `${producer} ${n}`));
    await Promise.all(
      links.map(({ queues }, at) => queues.append(queue, items(...batches[at]), 50)),
    );
    const stored = texts(await links[0].queues.peek(queue, { after: 0, limit: 100 }));
    expect(stored).toHaveLength(50);
    for (const batch of batches) {
      const own = stored.filter((text) => batch.includes(text));
      expect(own).toEqual(batch.slice(0, own.length));
    }
  });

  it("says duplicate or conflict only once the rival write is stored", async () => {
    const link = await through(cluster.nodes[1]);
    const [queue, space] = [await newQueue(link), freshName()];
    const item = { id: "a", body: bytes("") };
    expect(await link.queues.append(queue, [item, item])).toEqual(["stored", "duplicate"]);
    await link.store.define(space, {});
    const write = { key: "a.b", body: bytes("") };
    const written = await link.store.append(space, [write, { ...write, expect: 1 }]);
    expect(written).toEqual([1, 2]);
  });

  it("lets no checked write bring back a key that is being dropped", async () => {
    const { store } = await through(cluster.nodes[0]);
    const space = freshName();
    await store.define(space, {});
    for (const round of numbered(800)) {
      const write = { key: `a.${round}`, body: bytes("") };
      const [revision] = await store.append(space, [write]);
      const dropped = store.drop(space, write.key);
      for (let turns = 0; turns < Number(round) % 80; turns++) await new Promise(setImmediate);
      await Promise.all([dropped, store.append(space, [{ ...write, expect: revision }])]);
      expect(await store.last(space, write.key), round).toBeUndefined();
    }
  });

  it("gives each full batch to its own pull, though the pull's end overtakes it", async () => {
    const link = await through(cluster.nodes[2]);
    const queues = [await newQueue(link), await newQueue(link)];
    for (const queue of queues) await link.queues.append(queue, items(...Array(150).fill(queue)));
    for (const queue of [...queues, ...queues, ...queues]) {
      const leases = await gather(link, queue, 50, { duration: 20_000 });
      expect(leases.map(({ deliveries }) => deliveries)).toEqual(Array(50).fill(1));
      expect(texts(leases)).toEqual(Array(50).fill(queue));
      await finish(link, queue, leases);
    }
    for (const queue of queues) expect(await lease(link, queue)).toEqual([]);
  });

  it("strands no item when a priority cuts a wait short", async () => {
    const [producer, worker] = await everywhere();
    await expectNoneStranded(producer, worker);
  });

  it("reads every append through a node whose own replica is behind", async () => {
    const space = freshName();
    const links = await everywhere();
    await links[0].store.define(space, {});
    // With this, any replica answers whoever asks it directly.
    const { streams } = await (await plainClient(cluster.nodes[0])).jetstreamManager();
    await streams.update(space, { allow_direct: true });
    const leader = cluster.nodes.indexOf(await cluster.leader(space));
    const behind = (leader + 1) % 3;
    onTestFinished(() => cluster.nodes[behind].signal("SIGCONT"));

    cluster.nodes[behind].signal("SIGSTOP");
    const writes = numbered(500).map((n) => ({ key: "run.a", body: bytes(n.padEnd(2000)) }));
    await links[leader].store.append(space, writes);
    const { store } = links[behind];
    const reads = [
      store.last(space, "run.a"),
      store.read(space, "run.a", { after: 499, limit: 9 }),
    ];
    cluster.nodes[behind].signal("SIGCONT");
    expect(await Promise.all(reads)).toMatchObject([{ revision: 500 }, [{ revision: 500 }]]);
  });
});
