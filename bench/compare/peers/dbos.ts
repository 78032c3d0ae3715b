/** DBOS at its quickest: a workflow that is called in the process, with no queue before it. */
import { DBOS } from "@dbos-inc/dbos-sdk";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

export const dbos: Contender = {
  async saga(systemDatabaseUrl) {
    const workflow = DBOS.registerWorkflow(
      async ({ n }: Data) => {
        for (const name of ["a", "b", "c"]) n = await DBOS.runStep(async () => n + 1, { name });
        return n;
      },
      { name: "bench" },
    );
    DBOS.setConfig({ name: "bench", systemDatabaseUrl, logLevel: "error" });
    await DBOS.launch();
    return workflow;
  },
};
