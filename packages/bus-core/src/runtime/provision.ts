import { NotFoundError } from "../errors.js";

/** Defines a queue or space before its first use, and again if the broker has lost it. */
export class Provision {
  private defining: Promise<void> | undefined;
  private ready = false;

  constructor(
    private readonly define: () => Promise<void>,
    private readonly onLost: () => void,
  ) {}

  ensure(): Promise<void> {
    return (this.defining ??= this.define().then(
      () => void (this.ready = true),
      (error: unknown) => {
        this.defining = undefined;
        throw error;
      },
    ));
  }

  async use<T>(work: () => Promise<T>): Promise<T> {
    if (!this.ready) await this.ensure();
    const defined = this.defining;
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof NotFoundError)) throw error;
      // Many calls fail together, and only the first reports the loss.
      if (this.defining === defined) {
        this.forget();
        this.onLost();
      }
      await this.ensure();
      return work();
    }
  }

  forget(): void {
    this.ready = false;
    this.defining = undefined;
  }
}

/** What `read` gives, or `otherwise` if its queue or space does not exist. */
export async function unlessMissing<T>(read: Promise<T>, otherwise: T): Promise<T> {
  try {
    return await read;
  } catch (error) {
    if (error instanceof NotFoundError) return otherwise;
    throw error;
  }
}

export function lostError(name: string): NotFoundError {
  return new NotFoundError(
    `${name} is gone from the broker, with all that it held. It is being created again, empty.`,
  );
}
