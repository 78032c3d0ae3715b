import { type Clock, systemClock } from "@longship/bus-core/transport";
import type { Place } from "../layout.js";
import type { Calls } from "./calls.js";
import { ALWAYS, Script } from "./script.js";

/** Lua that sets `now` to the server's time, in milliseconds. */
export const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`;

const readTime = new Script(`${ALWAYS}${NOW}return now`);

/** Tells the time as Redis does, so that a host with a wrong clock runs nothing early or late. */
export class ServerClock implements Clock {
  private offset = 0;
  readonly now = () => systemClock.now() + this.offset;
  readonly monotonic = () => systemClock.monotonic();
  readonly setTimer: Clock["setTimer"] = (delay, fire) => systemClock.setTimer(delay, fire);

  /**
   * The server read its clock at some moment of the round trip. The offset moves only as far as
   * that proves it wrong, so a slow answer cannot spoil a good estimate.
   */
  async adjust(calls: Calls, place: Place): Promise<void> {
    const asked = systemClock.now();
    const told = (await calls.run(readTime, place, [])) as number;
    this.offset = Math.min(Math.max(this.offset, told - systemClock.now()), told - asked);
  }
}
