import { PayloadTooLargeError } from "../errors.js";

/** Up to here a value is encoded even if it is too large, so that the refusal gives its exact size. */
const CHEAP_TO_ENCODE = 2 * 1024 * 1024;

/** Lets an encoder refuse a value that cannot be sent, before a copy of it can fill the heap. */
export class SizeLimit {
  static readonly NONE = new SizeLimit(Infinity, "");
  private readonly cutOff: number;

  constructor(
    private readonly bytes: number,
    private readonly advice: string,
  ) {
    this.cutOff = Math.max(bytes, CHEAP_TO_ENCODE);
  }

  /** `size` is the fewest bytes that the value could take. */
  rulesOut(size: number): boolean {
    return size > this.cutOff;
  }

  check(size: number, what: string): void {
    if (!this.rulesOut(size)) return;
    const facts = { size: Math.ceil(size), limit: this.bytes };
    throw new PayloadTooLargeError(
      `Cannot send ${what}: it takes at least ${facts.size} bytes, and the limit is ${facts.limit}. ${this.advice}`,
      facts,
    );
  }
}
