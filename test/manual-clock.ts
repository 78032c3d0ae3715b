/** A clock that moves only by `advance` and `block`, and waits for nothing. */
export function manualClock() {
  const timers = new Set();
  let time = 1_700_000_000_000;
  const fireDue = () => {
    for (const timer of [...timers]) if (timer.due <= time && timers.delete(timer)) timer.fire();
  };
  return {
    now: () => time,
    monotonic: () => time,
    setTimer(delay, fire) {
      const timer = { due: time + delay, fire };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    advance(length) {
      time += length;
      fireDue();
    },
    /** As code that blocks for so long: timers fire only when the event loop next turns. */
    block(length) {
      time += length;
      setImmediate(fireDue);
    },
  };
}
