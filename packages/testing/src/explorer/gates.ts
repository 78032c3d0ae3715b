import type { Plot } from "./plot.js";
import type { Story } from "./story.js";

interface Gate {
  readonly point: string;
  /** The point as the subject of a sentence. */
  readonly title: string;
  readonly open: () => unknown;
  /** Its turn need not come any more. */
  readonly stale: () => boolean;
}

/** Holds back all that could happen next, and lets one thing through at a time. */
export class Gates {
  private waiting: Gate[] = [];
  private readonly paused: (() => void)[] = [];

  constructor(
    private readonly plot: Plot,
    private readonly story: Story,
  ) {}

  add(gate: Gate): void {
    this.waiting.push(gate);
  }

  /** Resolves once the bus is idle, ahead of every gate. */
  pause(): Promise<void> {
    return new Promise((resolve) => this.paused.push(resolve));
  }

  /** Opens the oldest gate, unless the plot prefers another. False if there is none. */
  async openNext(): Promise<boolean> {
    const resume = this.paused.shift();
    resume?.();
    if (resume) return true;
    this.waiting = this.waiting.filter((gate) => !gate.stale());
    const [oldest, ...others] = this.waiting;
    if (!oldest) return false;
    const preferred = others.find(({ point }) => this.plot.at(point, [`before ${oldest.point}`]));
    if (preferred) this.story.fault(`${preferred.title} gets ahead of ${lower(oldest.title)}.`);
    const gate = preferred ?? oldest;
    this.waiting.splice(this.waiting.indexOf(gate), 1);
    await gate.open();
    return true;
  }
}

function lower(title: string): string {
  return title.charAt(0).toLowerCase() + title.slice(1);
}
