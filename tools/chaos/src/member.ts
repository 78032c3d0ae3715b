import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Proxy, startProxy } from "@longship/servers";
import type { Ledger } from "./ledger.js";
import type { Brief } from "./members/brief.js";
import type { Overdue } from "./witness.js";

/** A producer or worker as its supervisor sees it: a process, and its own routes to the broker. */
export class Member {
  private child: ChildProcess | undefined;

  private constructor(
    private readonly script: string,
    private readonly brief: Brief,
    private readonly ledger: Ledger,
    readonly proxies: readonly Proxy[],
  ) {}

  static async create(script: string, brief: Brief, ledger: Ledger): Promise<Member> {
    const proxies = await Promise.all(brief.ports.map(startProxy));
    return new Member(
      script,
      { ...brief, ports: proxies.map(({ port }) => port) },
      ledger,
      proxies,
    );
  }

  get name(): string {
    return this.brief.name;
  }

  /** Resolves once the process has connected, or has died. */
  async start(skew = 0): Promise<void> {
    const child = (this.child = fork(this.script, [JSON.stringify({ ...this.brief, skew })], {
      // The optimising compiler costs a process that lives for seconds more than it saves.
      execArgv: ["--expose-gc", "--no-warnings", ...(this.brief.soak ? [] : ["--no-opt"])],
    }));
    child.once("exit", (code, signal) => {
      if (this.child !== child) return;
      this.child = undefined;
      if (code !== 0) this.misbehaved(`died with ${String(code ?? signal)}`);
    });
    await Promise.race([once(child, "message"), once(child, "exit")]);
  }

  signal(signal: "SIGSTOP" | "SIGCONT"): void {
    this.child?.kill(signal);
  }

  async kill(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  /** Tells the process to finish its work and close its bus, after which it must exit by itself. */
  async finish(overdue: Overdue): Promise<void> {
    const { child } = this;
    if (!child) return;
    child.send("finish");
    while (this.child === child && !overdue()) await sleep(100);
    if (this.child === child) this.misbehaved("did not finish");
    await this.kill();
  }

  async close(): Promise<void> {
    await this.kill();
    await Promise.all(this.proxies.map((proxy) => proxy.close()));
  }

  private misbehaved(how: string): void {
    this.ledger.write({ is: "misbehaved", how: `${this.name} ${how}` });
  }
}
