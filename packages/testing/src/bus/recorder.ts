/** Reads what reaches the broker, so that it makes no difference who sent it or by which call. */
import type { Codec, LargePayloads } from "@longship/bus-core";
import {
  asBuffer,
  Codecs,
  deadLetterFormat,
  fromFailure,
  fromPacket,
  isInternalSubject,
  namespacePrefix,
  offloadedFormat,
  type Payload,
  tryDecodeTask,
} from "@longship/bus-core/internal";
import type { Connection, Item, Packet, Write } from "@longship/bus-core/transport";
import type { DeadRecord, PublishedRecord, PushedRecord } from "./api.js";
import { change } from "./ports.js";
import { Records, type Waiting } from "./records.js";

export class Recorder {
  readonly published: Records<PublishedRecord>;
  readonly pushed: Records<PushedRecord>;
  readonly dead: Records<DeadRecord>;
  /** Offloaded payloads, which the broker may have dropped by the time they are recorded. */
  private readonly objects = new Map<string, Uint8Array>();
  /** By what they wrote, since two codecs may share a content type. */
  private readonly writers = new Map<string, Codec>();
  private codecs = new Codecs();
  private readonly prefix: string;

  constructor(
    namespace: string,
    private readonly now: () => number,
    waiting: Waiting,
  ) {
    this.prefix = namespacePrefix(namespace);
    this.published = new Records("published", waiting);
    this.pushed = new Records("pushed", waiting);
    this.dead = new Records("dead-lettered", waiting);
  }

  tap(inner: Connection): Connection {
    const { pubsub, queues, store } = inner;
    return change(inner, {
      pubsub: {
        publish: (packet) => (this.notePacket("message", packet), pubsub.publish(packet)),
        request: (packet, wait) => (
          this.notePacket("request", packet),
          pubsub.request(packet, wait)
        ),
      },
      queues: {
        append: async (name, items, limit) => {
          const appended = await queues.append(name, items, limit);
          items.forEach((item, at) => appended[at] === "stored" && this.noteItem(name, item));
          return appended;
        },
      },
      store: {
        append: async (name, writes) => {
          const written = await store.append(name, writes);
          writes.forEach((it, at) => typeof written[at] === "number" && this.noteWrite(name, it));
          return written;
        },
      },
    });
  }

  tapCodecs(codecs: Codecs): void {
    const encode = codecs.encode.bind(codecs);
    this.codecs = codecs;
    codecs.encode = (value, what, codec) => {
      const payload = encode(value, what, codec);
      if (codec && payload.form?.type) this.writers.set(fingerprint(payload), codec);
      return payload;
    };
  }

  tapObjects(offload: LargePayloads): LargePayloads {
    return {
      kind: "offload",
      open: (bus) => {
        const store = offload.open(bus);
        return {
          threshold: store.threshold,
          maxSize: store.maxSize,
          get: (reference) => store.get(reference),
          remove: (reference) => store.remove(reference),
          put: async (bytes, lifetime) => {
            const reference = await store.put(bytes, lifetime);
            this.objects.set(reference, bytes);
            return reference;
          },
        };
      },
    };
  }

  private notePacket(kind: "message" | "request", packet: Packet): void {
    if (isInternalSubject(packet.subject)) return;
    const { id, envelope, payload } = fromPacket(packet);
    this.published.add({
      kind,
      name: packet.subject,
      type: undefined,
      id,
      data: this.read(payload),
      headers: Object.fromEntries(envelope.headers ?? []),
      key: undefined,
      at: new Date(this.now()),
    });
  }

  private noteItem(queue: string, { body, due }: Item): void {
    const [kind, token = ""] = this.partsOf(queue);
    const task = kind === "queue" && this.describe(token, body);
    // A task with a key was recorded when it joined its key's log.
    if (task && task.record.key === undefined) this.notePush(token, task.record, due);
  }

  private noteWrite(space: string, { body }: Write): void {
    const [kind, token = "", group] = this.partsOf(space);
    if (kind === "queue-dead" || kind === "group-dead") return this.noteDeath(token, group, body);
    const task = (kind === "topic" || kind === "queue-keys") && this.describe(token, body);
    if (!task) return;
    if (kind === "topic") this.published.add({ kind: "event", ...task.record }, token);
    else this.notePush(token, task.record, task.due);
  }

  private notePush(token: string, task: Omit<PushedRecord, "due">, due: number | undefined): void {
    this.pushed.add({ ...task, due: due === undefined ? undefined : new Date(due) }, token);
  }

  private noteDeath(token: string, group: string | undefined, bytes: Uint8Array): void {
    const { head, body } = deadLetterFormat.decode(bytes);
    const task = this.describe(token, body);
    if (!task) return;
    const { reason, attempts } = head;
    const death = { reason, attempts, error: fromFailure(head.failure) };
    this.dead.add({ ...task.record, ...death, group: group && fromToken(group) }, token);
  }

  private describe(token: string, bytes: Uint8Array) {
    const task = tryDecodeTask(bytes);
    if (!task) return undefined;
    const { id, type, key, form, headers = [], due } = task.head;
    const data = this.read({ form, body: task.body });
    const at = new Date(this.now());
    const name = fromToken(token);
    return { due, record: { name, type, id, data, headers: Object.fromEntries(headers), key, at } };
  }

  private read(payload: Payload): unknown {
    const object = this.objects.get(payload.form?.object ?? "");
    const record = object && offloadedFormat.decode(object);
    const whole = record ? { form: record.head.form, body: record.body } : payload;
    const codec = whole.form?.type === undefined ? undefined : this.writers.get(fingerprint(whole));
    try {
      return this.codecs.decode(whole, codec);
    } catch {
      // Its receiver reports that, and a send must not fail for being recorded.
      return Uint8Array.from(whole.body);
    }
  }

  private partsOf(name: string): string[] {
    return name.startsWith(this.prefix) ? name.slice(this.prefix.length).split("__") : [];
  }
}

function fingerprint({ form, body }: Payload): string {
  return `${form?.type ?? ""}\n${asBuffer(body).toString("latin1")}`;
}

/** The text of a token. That of a long name stays cut short, with its hash. */
function fromToken(token: string): string {
  return token.replace(/_u([\dA-F]{4})|_([\dA-F]{2})/g, (_, wide?: string, narrow?: string) =>
    String.fromCharCode(parseInt(wide ?? narrow ?? "", 16)),
  );
}
