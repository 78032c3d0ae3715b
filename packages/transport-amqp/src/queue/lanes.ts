import type { Priority, QueueSettings, Shelf } from "@longship/bus-core/transport";
import type { Session } from "../client/session.js";
import { declareLane } from "./declare.js";
import { laneOf, presenceQueueOf, PRIORITIES } from "./layout.js";

/**
 * Creates, counts and deletes a queue's lanes. AMQP cannot list queues, so each lane's name is also
 * defined on the shelf.
 */
export class Lanes {
  private declaring: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly queue: string,
    private readonly shelf: Shelf,
  ) {}

  /** The priorities that have a lane, highest first. */
  async list(): Promise<Priority[]> {
    const names = await this.shelf.list(`${this.queue}.`);
    return PRIORITIES.filter((it) => it === "normal" || names.includes(laneOf(this.queue, it)));
  }

  async define(session: Session, settings: QueueSettings): Promise<void> {
    await this.shelf.define(this.queue, settings);
    for (const priority of await this.list()) await this.declare(session, priority);
  }

  async add(session: Session, priority: Priority): Promise<void> {
    await this.declare(session, priority);
    await this.shelf.define(laneOf(this.queue, priority), {});
  }

  /** The messages that are ready, in all lanes. */
  async count(session: Session): Promise<number> {
    let ready = 0;
    for (const priority of await this.list()) {
      const lane = laneOf(this.queue, priority);
      ready += (await session.withAdminChannel((channel) => channel.checkQueue(lane))).messageCount;
    }
    return ready;
  }

  /**
   * Deletes from the broker first. A crash part-way leaves a queue that is still listed, but empty.
   */
  async destroy(session: Session): Promise<void> {
    const lanes = PRIORITIES.map((priority) => laneOf(this.queue, priority));
    for (const name of [...lanes, ...lanes.map(presenceQueueOf)]) {
      await session.withAdminChannel((channel) => channel.deleteQueue(name));
    }
    await Promise.all(lanes.map((lane) => this.shelf.destroy(lane)));
  }

  private declare(session: Session, priority: Priority): Promise<void> {
    // If the broker has lost the lane, its tickets are lost too, and must be sent again.
    const recall = () => this.shelf.recall(this.queue);
    const declared = this.declaring.then(() =>
      declareLane(session, laneOf(this.queue, priority), recall),
    );
    this.declaring = declared.catch(() => undefined);
    return declared;
  }
}
