/** What a library must offer to be measured. Each leaves out the kinds of work that it cannot do. */
import type { Data } from "../load.js";

export interface Contender {
  queue?(url: string): Promise<Queue>;
  /** Three steps in a row, each adding one. Gives the way to run one from its start to its result. */
  saga?(url: string, concurrency: number): Promise<(data: Data) => Promise<number>>;
  messages?(url: string): Promise<Messages>;
}

export interface Queue {
  /** Resolves once the broker has the task. */
  push(data: Data): Promise<unknown>;
  work(handle: (data: Data) => void, concurrency: number): Promise<unknown>;
  /** How many tasks the broker holds that are not acknowledged. */
  left(): Promise<number>;
}

export interface Messages {
  /** Its result is the reply to a request. */
  subscribe(handle: (data: Data) => Data | undefined): Promise<unknown>;
  publish(data: Data): unknown;
  request(data: Data): Promise<Data>;
}
