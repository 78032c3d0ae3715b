/** Lets promises settle in the order in which they were added, separately for each key. */
export class InOrder {
  private readonly last = new Map<string, Promise<unknown>>();

  add<T>(key: string, work: Promise<T>): Promise<T> {
    const ready = Promise.allSettled([this.last.get(key), work]).then(() => work);
    const forget = () => this.last.get(key) === ready && this.last.delete(key);
    this.last.set(key, ready);
    ready.then(forget, forget);
    return ready;
  }
}
