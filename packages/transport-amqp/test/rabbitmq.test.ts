import { postgresAvailable, rabbitAvailable } from "@longship/servers";
import { describe } from "vitest";
import { fixtureCases } from "../../../test/fixtures/cases.js";
import { connectionCases } from "./connections.js";
import { sharedServers } from "./harness.js";
import { messageCases } from "./messages.js";
import { queueCases } from "./queues.js";

describe.skipIf(!(await rabbitAvailable()) || !(await postgresAvailable()))("RabbitMQ", () => {
  const servers = sharedServers();
  describe("messages", () => messageCases(servers));
  describe("queues", () => queueCases(servers));
  describe("connections", () => connectionCases(servers));
  fixtureCases("rabbitmq", async () => [servers.rabbit, servers.postgres]);
});
