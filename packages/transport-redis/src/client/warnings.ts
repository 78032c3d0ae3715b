import type { Socket } from "./socket.js";

/** Warns about settings under which Redis loses what it has accepted: once for each transport. */
export class Warnings {
  private readonly given = new Set<string>();

  /** A setting that the host forbids reading is assumed to be safe. */
  async inspect(socket: Socket): Promise<void> {
    if (this.given.has("settings")) return;
    const [info, save] = (await Promise.all([
      socket.sendIfAllowed("info"),
      socket.sendIfAllowed("config", "get", "save"),
    ])) as [Buffer | undefined, Buffer[] | undefined];
    const field = (name: string) => new RegExp(`^${name}:(\\S+)`, "m").exec(String(info))?.[1];
    const policy = field("maxmemory_policy") ?? "noeviction";
    const risks: string[] = [];
    if (policy !== "noeviction") {
      const lost = policy.startsWith("volatile")
        ? "the ids that stop duplicates"
        : "tasks and sagas";
      risks.push(
        `has maxmemory-policy ${policy}, so it may evict ${lost} when memory runs short (set it to noeviction)`,
      );
    }
    // While Redis loads its append-only file, it says that it has none.
    if (field("aof_enabled") === "0" && field("loading") !== "1" && save?.[1]?.length === 0) {
      risks.push("has no persistence, so a restart loses all tasks and sagas (set appendonly yes)");
    }
    if (risks.length > 0)
      this.warn("settings", `Redis at ${socket.where} ${risks.join(", and ")}.`);
  }

  outOfMemory(): void {
    this.warn(
      "memory",
      "Redis has reached its maxmemory. New work is refused until workers have drained what it holds, or the limit is raised.",
    );
  }

  private warn(topic: string, message: string): void {
    if (this.given.has(topic)) return;
    this.given.add(topic);
    const code = `LONGSHIP_REDIS_${topic.toUpperCase()}`;
    process.emitWarning(message, { type: "LongshipWarning", code });
  }
}
