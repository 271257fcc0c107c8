/** Work that has started and must be let finish, because it is being paid for. */
export class UnderWay {
  private readonly running = new Set<Promise<unknown>>();

  track<T>(work: Promise<T>): Promise<T> {
    const forget = (): unknown => this.running.delete(work);
    this.running.add(work);
    work.then(forget, forget);
    return work;
  }

  async finished(): Promise<void> {
    while (this.running.size > 0) await Promise.allSettled(this.running);
  }
}
