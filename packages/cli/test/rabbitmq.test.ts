/** RabbitMQ is the one broker that has no store of its own. */
import { execFile } from "node:child_process";
import { bundle, rabbitAvailable, startRabbit } from "@longship/servers";
import { createBus } from "longship";
import { amqpTransport } from "longship/amqp";
import { beforeAll, describe, expect, test } from "vitest";

const bin = await bundle(new URL("../src/bin.ts", import.meta.url));

describe.skipIf(!(await rabbitAvailable()))("on RabbitMQ without --store-url", () => {
  let rabbit;
  let bus;
  beforeAll(async () => {
    rabbit = await startRabbit();
    bus = await createBus({ transport: amqpTransport({ url: rabbit.url }), timeout: "30s" });
    return async () => {
      await bus.close();
      await rabbit.close();
    };
  });

  function start(...args) {
    const env = { LONGSHIP_URL: rabbit.url, NO_COLOR: "1" };
    let child;
    const ended = new Promise((resolve) => {
      child = execFile(process.execPath, [bin, ...args], { env }, (_, stdout, stderr) =>
        resolve({ code: child.exitCode, stdout, stderr }),
      );
    });
    const spoke = new Promise((resolve) => child.stderr.once("data", resolve));
    return { ended, spoke };
  }

  test.each(["queue list", "publish greeting 1 --offload"])("%s asks for one", async (line) => {
    expect(await start(...line.split(" ")).ended).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("RabbitMQ needs --store-url"),
    });
  });

  test("subscribe prints what publish sends", async () => {
    const subscriber = start("subscribe", "greeting", "--count", "1", "--json");
    expect(await subscriber.spoke).toContain("Listening");
    expect(await start("publish", "greeting", '{"to":"Ada"}').ended).toMatchObject({ code: 0 });
    expect(JSON.parse((await subscriber.ended).stdout).data).toEqual({ to: "Ada" });
  });

  test("request prints the reply", async () => {
    await bus.queueSubscribe("double", "doublers", ({ data }) => data * 2);
    expect(await start("request", "double", "21").ended).toMatchObject({ code: 0, stdout: "42\n" });
  });
});
