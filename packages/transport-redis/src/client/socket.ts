import { Redis, type RedisOptions } from "ioredis";
import { explainLoss, type Loss, ReplyError } from "./errors.js";
import { type Address, addressText } from "./target.js";

export type Argument = string | number | Buffer;

/** Whatever the user's options say, these hold. Above all, ioredis must never send anything twice. */
const FIXED = {
  retryStrategy: () => null,
  reconnectOnError: null,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: null,
  enableOfflineQueue: true,
  enableReadyCheck: false,
  enableAutoPipelining: false,
  lazyConnect: false,
  sentinels: undefined,
  keyPrefix: "",
  stringNumbers: false,
  readOnly: false,
  monitor: false,
  connectTimeout: 0,
  disconnectTimeout: 0,
  commandTimeout: undefined,
  socketTimeout: undefined,
  disableClientInfo: true,
  protocol: 2,
  replyMapping: "legacy",
  maintNotifications: "disabled",
  himportFieldsets: undefined,
} as const;

/** One connection to one server. It is never reopened: once lost, it rejects every command. */
export class Socket {
  /** The digests of the scripts that the server is believed to have. */
  readonly scripts = new Set<string>();
  readonly where: string;
  onLoss: ((loss: Loss) => void) | undefined;
  private readonly redis: Redis;
  private loss: Loss | undefined;
  private corked = false;

  constructor(
    readonly address: Address,
    private readonly options: RedisOptions,
  ) {
    this.where = options.path ?? addressText(address);
    this.redis = new Redis({ ...options, ...address, ...FIXED });
    this.redis.on("error", (error) => this.fail(error));
    this.redis.on("end", () => this.fail(new Error("the connection was closed")));
    this.redis.on("moved", () => this.fail(new Error("a channel moved to another node")));
  }

  /** Grows whenever the server says anything. */
  get received(): number {
    return (this.redis.stream as Redis["stream"] | undefined)?.bytesRead ?? 0;
  }

  /** Rejects with a Refusal, or with ConnectionError. Commands of one tick leave in one write. */
  send(command: string, ...args: Argument[]): Promise<unknown> {
    if (this.loss) return Promise.reject(this.loss.error);
    if (!this.corked && this.redis.status === "ready") this.cork();
    return this.redis.callBuffer(command, args).catch(this.translate);
  }

  /** For commands that a host may forbid, or not have: gives undefined then. */
  async sendIfAllowed(command: string, ...args: Argument[]): Promise<unknown> {
    try {
      return await this.send(command, ...args);
    } catch (error) {
      if (error instanceof ReplyError && ["NOPERM", "ERR"].includes(error.code)) return undefined;
      throw error;
    }
  }

  listen(receive: (channel: Buffer, message: Buffer) => void, { sharded = false } = {}): void {
    this.redis.on(sharded ? "smessageBuffer" : "messageBuffer", receive);
  }

  fail(reason: Error): void {
    if (!this.loss) this.end(explainLoss(this.clean(reason), this.where));
  }

  end(loss: Loss): void {
    if (this.loss) return;
    this.loss = loss;
    this.redis.disconnect();
    (this.redis.stream as Redis["stream"] | undefined)?.destroy();
    this.onLoss?.(loss);
  }

  private cork(): void {
    const { stream } = this.redis;
    this.corked = true;
    stream.cork();
    process.nextTick(() => {
      this.corked = false;
      stream.uncork();
    });
  }

  private readonly translate = (error: Error): never => {
    const refused = error.name === "ReplyError";
    if (refused && !this.loss && this.redis.status === "ready" && !isUnfit(error.message)) {
      throw new ReplyError(this.clean(error).message);
    }
    this.fail(error);
    throw this.loss?.error ?? error;
  };

  /** The driver's errors carry the arguments of their command, and a server may echo those. */
  private clean({ message, code }: NodeJS.ErrnoException): Error {
    const { password } = this.options;
    const text = message.replace(/, with args beginning with:.*/s, "");
    const safe = new Error(password && /AUTH/i.test(text) ? text.replaceAll(password, "…") : text);
    return code ? Object.assign(safe, { code }) : safe;
  }
}

/** Whether a refusal means that this server is of no use until we have connected anew. */
function isUnfit(message: string): boolean {
  return /^(READONLY|LOADING|MASTERDOWN|CLUSTERDOWN|NOAUTH|WRONGPASS) /.test(message);
}
