import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import type { Site } from "./app.js";

/** The processes of one role. One that is killed is replaced at once. */
export class Crew {
  kills = 0;
  /** Processes that ended without being killed. */
  deaths = 0;
  private readonly ready = new Set<ChildProcess>();
  private readonly all = new Set<ChildProcess>();

  constructor(
    private readonly script: string,
    private readonly role: "relay" | "consumer",
    private readonly site: Site,
    private readonly onError: (kind: string) => void,
  ) {}

  /** Resolves once the new process works, or has ended. */
  add(): Promise<void> {
    const child = fork(this.script, [this.role, JSON.stringify(this.site)], { execArgv: [] });
    this.all.add(child);
    return new Promise((resolve) => {
      child.on("message", (message: string) => {
        if (message !== "ready") return this.onError(message);
        this.ready.add(child);
        resolve();
      });
      child.once("exit", () => {
        if (!child.killed) this.deaths++;
        this.ready.delete(child);
        this.all.delete(child);
        resolve();
      });
    });
  }

  /** Kills the one that has worked the longest. */
  strike(): void {
    const [oldest] = this.ready;
    if (!oldest) return;
    this.ready.delete(oldest);
    oldest.kill("SIGKILL");
    this.kills++;
    void this.add();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.all].map((child) => (child.kill("SIGKILL"), once(child, "exit"))));
  }
}
