import { ConnectionError, NotFoundError, SealedError } from "@longship/bus-core";
import { quote, type Runtime } from "@longship/bus-core/internal";
import {
  BUCKET_PREFIX,
  type Entry,
  type Page,
  type SpaceInfo,
  type SpaceSettings,
  type Store,
  type Write,
  type Written,
} from "@longship/bus-core/transport";
import { BucketFullError } from "../errors.js";
import type { Address } from "../layout/keys.js";

const SCAN_PAGE = 1024;
const READ_TRIES = 3;

/**
 * One bucket's space in the Store, with errors that name the bucket. Unlike the bus's own spaces,
 * it is never recreated automatically when a call finds it missing. That would let an upload go on
 * without its first chunks, or bring a destroyed bucket back.
 */
export class BucketSpace {
  /** As of the last `describe`. */
  settings: SpaceSettings = {};
  private readonly space: string;

  constructor(
    readonly runtime: Runtime,
    readonly address: Address,
  ) {
    this.space = BUCKET_PREFIX + address.id;
  }

  /** Names the bucket, or an object in it, for an error. */
  label(object?: string): string {
    const bucket = `bucket ${quote(this.address.name)}`;
    return object === undefined ? bucket : `object ${quote(object)} in ${bucket}`;
  }

  define(settings: SpaceSettings): Promise<void> {
    return this.runtime.link.send(({ store }) => store.define(this.space, settings));
  }

  destroy(): Promise<void> {
    return this.send((store) => store.destroy(this.space));
  }

  async tryDescribe(): Promise<SpaceInfo | undefined> {
    const info = await this.sendWithRetries((store) => store.describe(this.space));
    if (info) this.settings = info.settings;
    return info;
  }

  async describe(): Promise<SpaceInfo> {
    const info = await this.tryDescribe();
    if (!info) throw this.notFoundError();
    return info;
  }

  async append(write: Write): Promise<Written> {
    const [written] = await this.send((store) => store.append(this.space, [write]));
    return written as Written;
  }

  read(selector: string, page: Page): Promise<Entry[]> {
    return this.sendWithRetries((store) => store.read(this.space, selector, page));
  }

  /** The oldest entry past a revision, without its body. */
  async first(selector: string, after = 0): Promise<Entry | undefined> {
    return (await this.read(selector, { after, limit: 1, bodies: false }))[0];
  }

  last(key: string): Promise<Entry | undefined> {
    return this.sendWithRetries((store) => store.last(this.space, key));
  }

  /**
   * Reads until a page is empty, so an entry that is replaced meanwhile is seen in its new form.
   */
  async *scan(selector: string, bodies: boolean, signal?: AbortSignal): AsyncGenerator<Entry> {
    for (let after = 0; ;) {
      signal?.throwIfAborted();
      const page = await this.read(selector, { after, limit: SCAN_PAGE, bodies });
      const last = page.at(-1);
      if (!last) return;
      after = last.revision;
      yield* page;
    }
  }

  watch(selector: string, after: number, signal: AbortSignal): AsyncIterable<Entry[]> {
    return this.runtime.link.connection.store.watch(this.space, selector, { after, signal });
  }

  drop(selector: string, through?: number): Promise<void> {
    return this.send((store) => store.drop(this.space, selector, through));
  }

  /**
   * Reports an error that should fail no call, such as a failed clean-up, which only wastes space.
   */
  report(error: unknown): void {
    this.runtime.report(error, { source: "bucket", name: this.address.name });
  }

  notFoundError(cause?: unknown): NotFoundError {
    const message = `The ${this.label()} does not exist. Create it with openBucket.`;
    return new NotFoundError(message, { cause });
  }

  sealedError(cause?: unknown): SealedError {
    return new SealedError(`The ${this.label()} is sealed, and cannot be changed.`, { cause });
  }

  fullError(object: string): BucketFullError {
    return new BucketFullError(
      `There is no room for ${this.label(object)}. Delete objects, run collect(), or raise \`maxBytes\` or the broker's own limit.`,
    );
  }

  /** A read is safe to repeat, and the next try waits for the connection to come back. */
  private async sendWithRetries<T>(use: (store: Store) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.send(use);
      } catch (error) {
        if (!(error instanceof ConnectionError) || tries === READ_TRIES) throw error;
      }
    }
  }

  private async send<T>(use: (store: Store) => Promise<T>): Promise<T> {
    try {
      return await this.runtime.link.send(({ store }) => use(store));
    } catch (error) {
      if (error instanceof NotFoundError) throw this.notFoundError(error);
      throw error instanceof SealedError ? this.sealedError(error) : error;
    }
  }
}
