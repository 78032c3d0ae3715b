const RECENT = 64;

/**
 * Gives the same object for the same key while anyone holds that object, and lets the rest be
 * collected. The latest few are held here, so that a caller who keeps none still gets the same one.
 */
export class WeakCache {
  private readonly refs = new Map<string, WeakRef<object>>();
  private readonly recent: object[] = [];
  private created = 0;
  private readonly collected = new FinalizationRegistry((key: string) => {
    if (!this.refs.get(key)?.deref()) this.refs.delete(key);
  });

  get<Value extends object>(key: string, create: () => Value): Value {
    const known = this.refs.get(key)?.deref();
    if (known) return known as Value;
    const value = create();
    this.refs.set(key, new WeakRef(value));
    this.collected.register(value, key);
    this.recent[this.created++ % RECENT] = value;
    return value;
  }

  *values(): Iterable<object> {
    for (const ref of this.refs.values()) {
      const value = ref.deref();
      if (value) yield value;
    }
  }
}
