/** With this environment variable set, a missing program is not installed. */
export const NO_INSTALL = "LONGSHIP_NO_INSTALL";

export interface ProgramSource {
  readonly name: string;
  /** A sentence that tells a person how to get the program. */
  readonly advice: string;
  find(): Promise<string | undefined> | string | undefined;
  /** Does nothing on a machine that lacks the means, such as root or a compiler. */
  install(): Promise<void>;
}

/** A server or browser that the tests need, and install if it is missing. */
export class Program {
  private found: Promise<string | undefined> | undefined;

  constructor(private readonly source: ProgramSource) {}

  /** Where the program is, without installing it. */
  async find(): Promise<string | undefined> {
    return this.source.find();
  }

  /** Where the program is, after one try at installing it. */
  locate(): Promise<string | undefined> {
    return (this.found ??= this.findOrInstall());
  }

  /** As `locate`, but a missing program is an error. */
  async require(): Promise<string> {
    const path = await this.locate();
    if (path === undefined) throw new Error(this.missing());
    return path;
  }

  /** For `describe.skipIf`. A missing program prints how to get it, and with CI=true is an error. */
  async available(): Promise<boolean> {
    if ((await this.locate()) !== undefined) return true;
    if (process.env.CI === "true") throw new Error(this.missing());
    console.warn(`${this.missing()}\nIts tests are skipped.`);
    return false;
  }

  private missing(): string {
    return `${this.source.name} is missing. ${this.source.advice}`;
  }

  private async findOrInstall(): Promise<string | undefined> {
    const path = await this.find();
    if (path !== undefined || process.env[NO_INSTALL]) return path;
    await this.source.install().catch((error: unknown) => {
      console.warn(`Could not install ${this.source.name}. ${String(error)}`);
    });
    return this.find();
  }
}
