import type { StoreConnection } from "./paired.js";

/** What the bus tells a transport, and how the transport reports back. */
export interface ConnectOptions {
  /** Shown in the broker's monitoring. */
  readonly name: string | undefined;
  /** The longest wait for any one answer from the broker. */
  readonly timeout: number;
  /** Aborts connecting. Nothing is left open afterwards. */
  readonly signal: AbortSignal;
  readonly onDisconnect: () => void;
  /** Called once subscriptions are in place again. A transport reconnects without limit. */
  readonly onReconnect: () => void;
  /** A fault that belongs to no call. */
  readonly onError: (error: Error) => void;
  /** The store that this transport is paired with, if any. It is connected, and closed later. */
  readonly paired?: StoreConnection | undefined;
}
