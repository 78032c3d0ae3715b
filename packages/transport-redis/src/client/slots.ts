/** Which node of a cluster has which key. */
import type { Address } from "./target.js";

export const SLOTS = 16_384;

type Node = [host: Buffer | null, port: number];
export type SlotsReply = [first: number, last: number, primary: Node, ...replicas: Node[]][];

const CRC16 = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

export function slotOf(key: string): number {
  const open = key.indexOf("{");
  const close = key.indexOf("}", open);
  const tag = open >= 0 && close > open + 1 ? key.slice(open + 1, close) : key;
  let crc = 0;
  for (const byte of Buffer.from(tag))
    crc = ((crc << 8) ^ (CRC16[(crc >> 8) ^ byte] ?? 0)) & 0xffff;
  return crc % SLOTS;
}

/** A node that does not know a host's name means its own. */
export function announced(host: string | undefined, port: number, by: Address): Address {
  return { host: host && host !== "?" ? host : by.host, port };
}

/** Reads `MOVED <slot> <host>:<port>`. */
export function parseMove(message: string, by: Address): { slot: number; to: Address } {
  const [, slot, host, port] = /^MOVED (\d+) (.*):(\d+)/.exec(message) ?? [];
  return { slot: Number(slot), to: announced(host, Number(port), by) };
}
