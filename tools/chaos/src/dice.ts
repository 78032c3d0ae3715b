import { createHash } from "node:crypto";

/** Numbers that depend only on the words that the dice were made from. */
export class Dice {
  private state: number;

  constructor(...words: (string | number)[]) {
    this.state = createHash("sha256").update(words.join(" ")).digest().readUInt32LE() || 1;
  }

  /** From `low` up to, but not including, `high`. */
  between(low: number, high: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return low + Math.floor(((this.state >>> 0) / 2 ** 32) * (high - low));
  }

  percent(chance: number): boolean {
    return this.between(0, 100) < chance;
  }

  pick<T>(from: readonly T[]): T {
    return from[this.between(0, from.length)] as T;
  }
}
