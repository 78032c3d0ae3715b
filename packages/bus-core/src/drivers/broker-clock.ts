import { type Clock, systemClock } from "../clock.js";

/** Tells the time as a broker does, so that a host with a wrong clock runs nothing early or late. */
export class BrokerClock implements Clock {
  private offset = 0;
  readonly now = () => systemClock.now() + this.offset;
  readonly monotonic = () => systemClock.monotonic();
  readonly setTimer: Clock["setTimer"] = (delay, fire) => systemClock.setTimer(delay, fire);

  /**
   * The broker read `told` off its clock at some moment since the system's said `asked`. The offset
   * moves only as far as that proves it wrong, so a slow answer cannot spoil a good estimate.
   */
  learn(told: number, asked: number): void {
    this.offset = Math.min(Math.max(this.offset, told - systemClock.now()), told - asked);
  }
}
