import { createHash } from "node:crypto";
import type { Order } from "./order.js";

// A4 at 200 dots an inch, a byte for each dot.
const WIDTH = 1654;
const HEIGHT = 2339;
const MARGIN = 187;
const BAR = { width: 5, height: 300 };

/** A page with the order's bar code, as a PGM image of 3.7 MiB: more than a message can hold. */
export function renderPackingSlip(order: Order): Uint8Array {
  const header = Buffer.from(`P5 ${WIDTH} ${HEIGHT} 255\n`);
  const page = Buffer.alloc(header.length + WIDTH * HEIGHT, 0xff);
  header.copy(page);
  const code = createHash("sha256").update(JSON.stringify(order)).digest();
  const row = Buffer.alloc(code.length * 8 * BAR.width).map((_, x) => {
    const bit = Math.floor(x / BAR.width);
    return (code.readUInt8(bit >> 3) >> (bit & 7)) & 1 ? 0 : 0xff;
  });
  for (let y = MARGIN; y < MARGIN + BAR.height; y++) {
    page.set(row, header.length + y * WIDTH + MARGIN);
  }
  return page;
}

export function digestOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}
