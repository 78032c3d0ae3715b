import { type Clock, systemClock } from "../clock.js";

/** A clock that follows the broker's, so that a host with a wrong clock runs nothing early or late. */
export class BrokerClock implements Clock {
  private offset = 0;

  now(): number {
    return systemClock.now() + this.offset;
  }

  monotonic(): number {
    return systemClock.monotonic();
  }

  setTimer(delay: number, fire: () => void): () => void {
    return systemClock.setTimer(delay, fire);
  }

  /**
   * Corrects the clock. `told` is the broker's time in its reply to a request that was sent at `asked`
   * by the system's clock. The offset moves only as far as that proves it wrong, so a slow reply
   * cannot spoil a good estimate.
   */
  learn(told: number, asked: number): void {
    this.offset = Math.min(Math.max(this.offset, told - systemClock.now()), told - asked);
  }
}
