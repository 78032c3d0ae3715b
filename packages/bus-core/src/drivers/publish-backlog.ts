/** Counts what has been published and may not have reached the broker, to bound a driver's buffer. */
export class PublishBacklog {
  private bytes = 0;
  private flushing: Promise<void> | undefined;

  /** `flush` resolves once the broker has read all that was published before it. */
  constructor(
    private readonly limit: number,
    private readonly flush: () => Promise<void>,
  ) {}

  get full(): boolean {
    return this.bytes >= this.limit;
  }

  add(bytes: number): void {
    this.bytes += bytes;
  }

  /** Publishers that wait at the same time share one flush. */
  catchUp(): Promise<void> {
    return (this.flushing ??= this.confirm());
  }

  private async confirm(): Promise<void> {
    const covered = this.bytes;
    try {
      await this.flush();
      this.bytes -= covered;
    } finally {
      this.flushing = undefined;
    }
  }
}
