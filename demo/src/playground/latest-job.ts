/** A job this young may finish. If every move of a slider aborted at once, nothing would be drawn during a drag. */
const GRACE_MILLISECONDS = 150;

/** Runs one job at a time, and of those that wait only the newest. */
export class LatestJob {
  #running: { controller: AbortController; graceEnds: number } | undefined;
  #waiting: Job | undefined;

  constructor(private readonly onError: (error: unknown) => void) {}

  submit(job: Job): void {
    this.#waiting = job;
    if (!this.#running) return void this.#drain();
    const { controller, graceEnds } = this.#running;
    setTimeout(() => controller.abort(), graceEnds - performance.now());
  }

  async #drain(): Promise<void> {
    for (let job = this.#waiting; job; job = this.#waiting) {
      this.#waiting = undefined;
      const controller = new AbortController();
      this.#running = { controller, graceEnds: performance.now() + GRACE_MILLISECONDS };
      try {
        await job(controller.signal, () => this.#waiting !== undefined);
      } catch (error) {
        if (!controller.signal.aborted) this.onError(error);
      }
    }
    this.#running = undefined;
  }
}

export type Job = (signal: AbortSignal, isSuperseded: () => boolean) => Promise<void>;
