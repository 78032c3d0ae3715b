import { it } from "vitest";
import { natsTransport } from "../src/index.js";
import { open } from "./harness.js";
import { onEachVersion } from "./servers.js";
import { expectNoneStranded } from "./stranding.js";

onEachVersion("a waiting pull", ({ serve }) => {
  it("strands no item when a priority cuts it short", async () => {
    const transport = natsTransport({ servers: (await serve()).url });
    await expectNoneStranded(await open(transport), await open(transport));
  });
});
