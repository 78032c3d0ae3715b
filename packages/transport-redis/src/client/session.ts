/**
 * The sockets of one stretch of being connected: one to each primary, one for subscriptions, and one to
 * a Sentinel if there is any. They are lost together, so the bus is either connected or not.
 */
import { randomBytes } from "node:crypto";
import type { RedisOptions } from "ioredis";
import type { KeySet } from "../layout.js";
import { closedError, type Loss } from "./errors.js";
import { parseMove, slotOf, SLOTS } from "./slots.js";
import { Socket } from "./socket.js";
import { type Address, addressText, reachable } from "./target.js";

const SILENT_PINGS = 2;

export class Session {
  readonly id = randomBytes(9).toString("base64url");
  readonly primaries = new Map<string, Socket>();
  /** Every node of a cluster, replicas too: where to ask after this session. */
  readonly nodes: Address[] = [];
  onLoss: ((loss: Loss) => void) | undefined;
  private loss: Loss | undefined;
  /** Each socket, with how much it had received at the last ping, and for how many pings. */
  private readonly sockets = new Map<Socket, { received: number; silent: number }>();
  /** Each slot's primary. Without a cluster, one socket stands for all. */
  private owners: (Socket | undefined)[] | Socket | undefined;
  private subscriberSocket: Socket | undefined;

  constructor(
    readonly options: RedisOptions,
    private readonly home: KeySet,
  ) {}

  /** The session ends with it, unless it is `spare`. */
  open(address: Address, { options = this.options, spare = false } = {}): Socket {
    this.check();
    const socket = new Socket(address, options);
    this.sockets.set(socket, { received: 0, silent: 0 });
    socket.onLoss = (loss) => (spare ? this.sockets.delete(socket) : this.end(loss));
    return socket;
  }

  primary(address: Address): Socket {
    const socket = this.primaries.get(addressText(address)) ?? this.open(address);
    this.primaries.set(addressText(address), socket);
    return socket;
  }

  /** Closes the socket to a node that turned out to have no slots. */
  release(socket: Socket): void {
    this.primaries.delete(addressText(socket.address));
    this.sockets.delete(socket);
    socket.onLoss = undefined;
    socket.end({ error: closedError() });
  }

  assignAll(socket: Socket): void {
    this.owners = socket;
  }

  assign(first: number, last: number, address: Address): void {
    if (!Array.isArray(this.owners)) this.owners = new Array<Socket | undefined>(SLOTS);
    this.owners.fill(this.primary(address), first, last + 1);
  }

  /** A slot without a known owner goes to any node, which says where it is. */
  socketFor({ keys }: KeySet): Socket {
    const { owners } = this;
    const owner = Array.isArray(owners) ? owners[slotOf(keys[0])] : owners;
    return owner ?? (this.primaries.values().next().value as Socket);
  }

  get subscriber(): Socket {
    return (this.subscriberSocket ??= this.open(this.socketFor(this.home).address));
  }

  /** Follows a MOVED reply. */
  redirect(message: string, from: Socket): void {
    const { slot, to } = parseMove(message, from.address);
    if (slot === slotOf(this.home.keys[0])) from.fail(new Error("the subscriptions have moved"));
    else if (!this.loss) this.assign(slot, slot, reachable(to, this.options.natMap));
  }

  /** Counts pings and not time, so that a blocked event loop is not taken for a dead server. */
  ping(): void {
    for (const [socket, heard] of this.sockets) {
      heard.silent = socket.received === heard.received ? heard.silent + 1 : 0;
      heard.received = socket.received;
      if (heard.silent >= SILENT_PINGS) socket.fail(new Error("it stopped answering"));
      else socket.send("ping").catch(() => undefined);
    }
  }

  check(): void {
    if (this.loss) throw this.loss.error;
  }

  end(loss: Loss): void {
    if (this.loss) return;
    this.loss = loss;
    for (const socket of this.sockets.keys()) socket.end(loss);
    this.onLoss?.(loss);
  }
}
