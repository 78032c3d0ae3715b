import type { ConsumeOptions, Topic } from "@longship/bus-core";
import type { Trial } from "./trial.js";

/** Joins a group, and gives the list that its events' data goes to. */
export async function join(topic: Topic, group: string, options?: ConsumeOptions) {
  const got: unknown[] = [];
  const member = await topic.consume(group, ({ data }) => void got.push(data), options);
  return { got, member };
}

export async function publishEach(topic: Topic, events: unknown[]): Promise<void> {
  await Promise.all(events.map((data) => topic.publish(data)));
}

export function untilCaughtUp(t: Trial, topic: Topic, group: string): Promise<void> {
  return t.untilEqual(async () => (await topic.group(group).stats()).lag, 0);
}
