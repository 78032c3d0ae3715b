/** The effects of steps, outside the broker, and the rules that they must keep whatever crashes. */
export class World {
  /** The names of the steps whose effect stands, oldest first. */
  standing = [];
  violations = [];
  #keys = new Map();
  #journaled = new Set();

  /** Follows the journals, to know which steps may never run again. */
  observe(space, { body }, written) {
    if (!space.includes("saga-journal") || typeof written !== "number") return;
    const { type, step, undo } = JSON.parse(Buffer.from(body).toString().split("\n")[0]);
    if (type === "done" || type === "failed") this.#journaled.add(undo ? `undo ${step}` : step);
  }

  do(process, name, key) {
    if (!this.#admit(process, name, name, key)) return;
    if (!this.standing.includes(name)) this.standing.push(name);
  }

  /** Names that differ only after a slash run in parallel, and may be undone in either order. */
  undo(process, name, key) {
    if (!this.#admit(process, `undo ${name}`, name, key) || !this.standing.includes(name)) return;
    const newest = this.standing.at(-1);
    if (newest.split("/")[0] !== name.split("/")[0])
      this.violations.push(`${name} undone before ${newest}`);
    this.standing = this.standing.filter((other) => other !== name);
  }

  #admit(process, what, name, key) {
    if (!process.alive) return false;
    if (this.#journaled.has(what)) this.violations.push(`${what} ran after it was journaled`);
    if (!this.#keys.has(name)) this.#keys.set(name, key);
    if (this.#keys.get(name) !== key) this.violations.push(`${what} ran under another key`);
    return true;
  }
}
