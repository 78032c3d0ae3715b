import { z } from "zod";
import { PayloadTooLargeError, UnsupportedError } from "../errors.js";
import { STORAGE_OVERHEAD } from "../limits.js";
import type { Codec } from "./codec.js";
import type { Codecs } from "./codecs.js";
import { NO_BYTES, type Payload, type PayloadForm, payloadForm } from "./payload.js";
import { RecordFormat } from "./record.js";
import { SizeLimit } from "./size-limit.js";

/** How long an offloaded object stays: until it is removed, as a message may need it, or so many ms. */
export type Lifetime = "kept" | "message" | number;

/** Where payloads go that the broker cannot carry. */
export interface PayloadStore {
  /** Bodies longer than this are offloaded even if the broker could carry them. */
  readonly threshold: number | undefined;
  /** The most bytes that it takes, if it has a limit. */
  readonly maxSize?: number | undefined;
  /** Resolves with a reference of at most 200 ASCII characters, once the bytes are stored. */
  put(bytes: Uint8Array, lifetime: Lifetime): Promise<string>;
  /** Rejects with NotFoundError, or with PayloadTooLargeError past the receiver's limit. */
  get(reference: string): Promise<Uint8Array>;
  /** Removing what is gone is no error. */
  remove(reference: string): Promise<void>;
}

/** What `objectOffload()` returns. */
export interface LargePayloads {
  readonly kind: "offload";
  /** @internal The bus opens it once, with itself. */
  open(bus: object): PayloadStore;
}

interface Fit {
  /** Names the payload in an error. */
  readonly what: string;
  /** The bytes that it takes with its headers, and the most that may be. */
  readonly size: number;
  readonly limit: number;
  readonly lifetime: Lifetime;
}

/** The head of a record whose body is a payload. */
interface Carrier {
  readonly form?: PayloadForm | undefined;
}

/** The content of an offloaded payload's object. */
export const offloadedFormat = new RecordFormat(
  "an offloaded payload",
  1,
  z.object({ form: payloadForm.optional() }),
);
const REFERENCE_SIZE = 256;
const SMALL = 16_384;
const USE_OFFLOAD =
  "Pass `largePayloads: objectOffload()` to createBus (in a service, under `busOptions`), or send less.";

/** Decides, for every path alike, whether a payload travels in line or through an object. */
export class Payloads {
  /** The bytes that a record leaves free, for an error to be added to it later. */
  readonly failureRoom: number;
  /** The longest record that is stored in line. */
  readonly recordLimit: number;

  constructor(
    private readonly maxPayload: number,
    readonly codecs: Codecs,
    private readonly store: () => PayloadStore | undefined,
    private readonly onError: (error: unknown) => void,
  ) {
    const reserve = Math.min(12_288, Math.floor(maxPayload / 4));
    this.failureRoom = Math.max(reserve - 256, 0);
    this.recordLimit = maxPayload - STORAGE_OVERHEAD - reserve;
  }

  /** What no payload can pass, in line or through an object. */
  get sizeLimit(): SizeLimit {
    const store = this.store();
    if (!store) return new SizeLimit(this.maxPayload, USE_OFFLOAD);
    const bytes = Math.max(store.maxSize ?? Infinity, this.maxPayload);
    return new SizeLimit(bytes, "Send less, or raise the `maxSize` of objectOffload.");
  }

  fits(payload: Payload, size: number, limit: number): boolean {
    return size <= limit && payload.body.length <= (this.store()?.threshold ?? Infinity);
  }

  /** Moves a payload that does not fit into an object, and gives the reference in its place. */
  async offload(payload: Payload, { what, size, limit, lifetime }: Fit): Promise<Payload> {
    const store = this.store();
    const rest = size - payload.body.length - JSON.stringify(payload.form ?? {}).length;
    if (!store || rest + REFERENCE_SIZE > limit) throw this.tooLarge(what, size, limit);
    const object = await store.put(
      offloadedFormat.encode({ form: payload.form }, payload.body),
      lifetime,
    );
    return { form: { object }, body: NO_BYTES };
  }

  /** A record of `head` and a payload, which is offloaded if it must be, by default as "kept". */
  async record<Head extends Carrier>(
    format: RecordFormat<Head>,
    head: Head,
    payload: Payload,
    what: string,
    lifetimeOf?: () => Promise<Lifetime>,
  ) {
    const bytes = this.join(format, head, payload);
    const limit = this.recordLimit;
    if (this.fits(payload, bytes.length, limit)) return { bytes, form: payload.form };
    const lifetime = (await lifetimeOf?.()) ?? "kept";
    const { form } = await this.offload(payload, { what, size: bytes.length, limit, lifetime });
    return { bytes: format.encode({ ...head, form }), form };
  }

  /** As `record`, but at once, and only for a small payload that needs no object. */
  inline<Head extends Carrier>(format: RecordFormat<Head>, head: Head, payload: Payload) {
    if (payload.body.length > SMALL) return undefined;
    const bytes = this.join(format, head, payload);
    const fits = this.fits(payload, bytes.length, this.recordLimit);
    return fits ? { bytes, form: payload.form } : undefined;
  }

  /** Throws now if `record` would throw for want of an object store. Every kind of head takes the same room. */
  checkSize(head: object, { form, body }: Payload, what: string): void {
    const size = offloadedFormat.encode({ ...head, form }).length + body.length;
    if (size > this.recordLimit && !this.offloads)
      throw this.tooLarge(what, size, this.recordLimit);
  }

  /** The payload itself, fetched if it was offloaded. */
  async load(payload: Payload): Promise<Payload> {
    if (payload.form?.object === undefined) return payload;
    const bytes = await this.needStore().get(payload.form.object);
    const { head, body } = offloadedFormat.decode(bytes);
    return { form: head.form, body };
  }

  /** `codec` is that of the payload's definition. */
  async read(payload: Payload, codec?: Codec): Promise<unknown> {
    const whole = payload.form?.object === undefined ? payload : await this.load(payload);
    return this.codecs.decode(whole, codec);
  }

  /** The form of a second object with the same bytes, for an owner that releases it separately. */
  async copy(form: PayloadForm | undefined, lifetime: Lifetime): Promise<PayloadForm | undefined> {
    if (form?.object === undefined) return form;
    const store = this.needStore();
    return { object: await store.put(await store.get(form.object), lifetime) };
  }

  /** Removes a payload's object, if it has one. A failure costs only space, so it is reported. */
  async release(form: PayloadForm | undefined): Promise<void> {
    if (form?.object !== undefined) await this.store()?.remove(form.object).catch(this.onError);
  }

  get offloads(): boolean {
    return this.store() !== undefined;
  }

  private join<Head extends Carrier>(
    format: RecordFormat<Head>,
    head: Head,
    { form, body }: Payload,
  ): Uint8Array {
    return format.encode(form || "form" in head ? { ...head, form } : head, body);
  }

  private tooLarge(what: string, size: number, limit: number): PayloadTooLargeError {
    const advice = this.offloads ? "Send fewer or shorter headers." : USE_OFFLOAD;
    const message = `Cannot send ${what}: it takes ${size} bytes, and the limit is ${limit}. ${advice}`;
    return new PayloadTooLargeError(message, { size, limit });
  }

  private needStore(): PayloadStore {
    const store = this.store();
    if (store) return store;
    throw new UnsupportedError(
      "This payload is in the object store. Pass `largePayloads: objectOffload()` to createBus (in a service, under `busOptions`) to receive it.",
    );
  }
}
