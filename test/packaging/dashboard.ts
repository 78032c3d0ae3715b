/** The dashboard's page is built for the release, since a user has neither its source nor Preact. */
import { expect, test } from "vitest";

export function dashboardCases(project, { core, memory, dashboard }) {
  test("the dashboard serves its page prebuilt", async () => {
    const { stdout } = await project.evaluate(`
      import { createBus } from "${core}";
      import { startDashboard } from "${dashboard}";
      import { memoryTransport } from "${memory}";
      const bus = await createBus({ transport: memoryTransport() });
      const dashboard = await startDashboard(bus, { port: 0 });
      console.log(await (await fetch(dashboard.url)).text());
      await dashboard.close();
      await bus.close();`);
    expect(stdout).toContain("Find a run by id");
  });
}
