import { expect, it } from "vitest";
import { type AckWaitConfig, planAckWait } from "../src/queue/ack-wait.js";

const LONG: AckWaitConfig = { ackWait: 30_000, description: "" };
const look = (tuning: AckWaitConfig, duration: number, now: number) =>
  planAckWait(tuning, { duration, unused: false, now }) ?? tuning;

it("writes nothing while all processes agree", () => {
  expect(planAckWait(LONG, { duration: 30_000, unused: true, now: 0 })).toBeUndefined();
});

it("raises ack_wait at once", () => {
  expect(look(LONG, 60_000, 0)).toEqual({ ackWait: 60_000, description: "" });
});

it("lowers it only after every longer lease must have ended", () => {
  const noticed = look(LONG, 1000, 0);
  expect(look(noticed, 1000, 35_000).ackWait).toBe(30_000);
  expect(look(noticed, 1000, 60_000)).toEqual({ ackWait: 1000, description: "" });
});

it("does not lower it while a process needs the longer time", () => {
  const objected = look(look(LONG, 1000, 0), 30_000, 5000);
  expect(look(objected, 1000, 60_000).ackWait).toBe(30_000);
});

it("lowers it no further than the longest duration still in use", () => {
  const noticed = look(look(LONG, 1000, 0), 10_000, 5000);
  expect(look(noticed, 1000, 60_000).ackWait).toBe(10_000);
});
