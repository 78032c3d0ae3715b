/** Named things on a broker. A name is at most 230 of the characters `A-Z a-z 0-9 _ -`. */
export interface Catalog<Settings> {
  /**
   * Creates it, or changes the settings that are given and keeps the others and the contents. Safe
   * when processes race. A setting that the broker lacks is refused with UnsupportedError.
   */
  define(name: string, settings: Settings): Promise<void>;
  list(prefix: string): Promise<string[]>;
  /** Removes it with its contents. Removing what does not exist is no error. */
  destroy(name: string): Promise<void>;
}
