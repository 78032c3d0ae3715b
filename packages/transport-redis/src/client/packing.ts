/** Batches travel as one argument, which Lua reads with `struct.unpack`. All numbers are big-endian. */

/** These bound the time for which one script keeps the server busy. */
export const MOST_AT_ONCE = 500;
export const PAGE_BYTES = 4 * 1024 * 1024;

export class Packer {
  readonly bytes: Buffer;
  private at = 0;

  /** `room` may be more than is needed. */
  constructor(room: number) {
    this.bytes = Buffer.allocUnsafe(room);
  }

  get packed(): Buffer {
    return this.bytes.subarray(0, this.at);
  }

  /** `B` */
  byte(value: number): this {
    this.bytes[this.at++] = value;
    return this;
  }

  /** `d` */
  number(value: number): this {
    this.at = this.bytes.writeDoubleBE(value, this.at);
    return this;
  }

  /** `I4c0` */
  text(value: string): this {
    const length = value === "" ? 0 : this.bytes.write(value, this.at + 4);
    this.at = this.bytes.writeUInt32BE(length, this.at) + length;
    return this;
  }

  /** `I4c0` */
  blob(value: Uint8Array): this {
    this.bytes.set(value, this.at + 4);
    this.at = this.bytes.writeUInt32BE(value.length, this.at) + value.length;
    return this;
  }
}

/** Sends `all` in as few scripts as the bounds allow, and joins their results. */
export async function inBatches<Input, Output>(
  all: readonly Input[],
  roomFor: (input: Input) => number,
  send: (batch: readonly Input[], packer: Packer) => Promise<Output[]>,
): Promise<Output[]> {
  const batches: { batch: Input[]; room: number }[] = [];
  let last: (typeof batches)[number] | undefined;
  for (const input of all) {
    if (!last || last.batch.length >= MOST_AT_ONCE || last.room >= PAGE_BYTES) {
      batches.push((last = { batch: [], room: 0 }));
    }
    last.batch.push(input);
    last.room += roomFor(input);
  }
  if (last && batches.length === 1) return send(all, new Packer(last.room));
  return (
    await Promise.all(batches.map(({ batch, room }) => send(batch, new Packer(room))))
  ).flat();
}
