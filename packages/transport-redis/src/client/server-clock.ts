import { BrokerClock, systemClock } from "@longship/bus-core/transport";
import type { KeySet } from "../layout.js";
import type { Calls } from "./calls.js";
import { ALWAYS, Script } from "./script.js";

/** Lua that sets `now` to the server's time, in milliseconds. */
export const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`;

const readTime = new Script(`${ALWAYS}${NOW}return now`);

export class ServerClock extends BrokerClock {
  async adjust(calls: Calls, keySet: KeySet): Promise<void> {
    const asked = systemClock.now();
    this.learn((await calls.run(readTime, keySet, [])) as number, asked);
  }
}
