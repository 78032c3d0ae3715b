import {
  asUint8Array,
  type ItemChange,
  type ItemState,
  type ListedItem,
  type ListRequest,
  type NamedItem,
  STORAGE_OVERHEAD,
  type TrackedQueues,
} from "@longship/bus-core/transport";
import type { ReconnectingClient } from "../client/client.js";
import { checkSize } from "../client/errors.js";
import { inBatches, MOST_AT_ONCE } from "../client/packing.js";
import type { Script } from "../client/script.js";
import type { Argument } from "../client/socket.js";
import * as scripts from "./tracked-scripts.js";

type Found = [position: number, version: number, state: Buffer, body: Buffer];

export class RedisTrackedQueues implements TrackedQueues {
  constructor(private readonly client: ReconnectingClient) {}

  async isTracked(queue: string): Promise<boolean> {
    return (await this.run(scripts.isTracked, queue)) === 1;
  }

  async get(queue: string, name: string): Promise<NamedItem[]> {
    const found = await this.run<Found[]>(scripts.get, queue, name);
    return found.map(([position, version, state, body]) => ({
      name,
      position,
      version,
      state: String(state) as ItemState,
      body: asUint8Array(body),
    }));
  }

  async list(queue: string, { state, after = "", limit }: ListRequest): Promise<ListedItem[]> {
    let page: [cursor: Buffer, body: Buffer][] | null = null;
    while (!page) {
      page = await this.run(scripts.list, queue, state, after, Math.min(limit, MOST_AT_ONCE));
    }
    return page.map(([cursor, body]) => ({ cursor: String(cursor), body: asUint8Array(body) }));
  }

  async replace(queue: string, item: NamedItem, { body, due }: ItemChange): Promise<boolean> {
    checkSize(body.length, this.client.settings.maxPayload - STORAGE_OVERHEAD);
    const time = due === undefined ? "" : Math.max(Math.ceil(due), 0);
    const change = [...identify(item), Buffer.from(body), time];
    return (await this.run(scripts.replace, queue, ...change)) === 1;
  }

  async remove(queue: string, item: NamedItem): Promise<boolean> {
    return (await this.run(scripts.remove, queue, ...identify(item))) === 1;
  }

  hasKeys(queue: string, keys: readonly string[]): Promise<boolean[]> {
    const ask = async (batch: readonly string[]) =>
      (await this.run<number[]>(scripts.hasKeys, queue, ...batch)).map(Boolean);
    return inBatches(keys, () => 0, ask);
  }

  private run<Reply>(script: Script, queue: string, ...args: Argument[]): Promise<Reply> {
    const keySet = this.client.settings.layout.durable("queue", queue);
    return this.client.run(script, keySet, keySet.channel, ...args);
  }
}

function identify({ name, position, version }: NamedItem): Argument[] {
  return [name, String(position).padStart(15, "0"), version];
}
