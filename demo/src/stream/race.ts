/** Raker and AdaRaker on one stream whose curve changes. Learners run on this thread: a row takes microseconds. */
import type { Pair } from '../chart.js';
import { AdaRaker, Raker } from '../library.js';
import { seededRandom } from '../random.js';

export const NAMES = ['Raker', 'AdaRaker'] as const;
export type Drift = 'jumps' | 'slides' | 'none';

export const ROWS_A_JUMP = 1000;
/** Each point of an error curve is the mean over this many rows. */
export const ROWS_A_POINT = 50;
const KEPT = { rows: 80, points: 100 };
const NOISE = 0.15;
/** Radians. */
const SHIFT = { jump: 2.2, slide: 0.002 };
const GRID = Array.from({ length: 81 }, (_, k) => k / 80);

export class Race {
  drift: Drift = 'jumps';
  readonly learners = [new Raker().start(), new AdaRaker().start()];
  readonly recentRows: Pair[] = [];
  /** For each learner, its mean squared error against the row's number. */
  readonly errors: Pair[][] = [[], []];
  readonly #sums = [0, 0];
  readonly #random = seededRandom(1);
  #phase = 0;

  get rows(): number {
    return this.learners[0].rowsSeen;
  }

  get truth(): Pair[] {
    return GRID.map((x) => [x, this.#heightAt(x)]);
  }

  jump(): void {
    this.#phase += SHIFT.jump;
  }

  async advance(rows: number): Promise<void> {
    for (let k = 0; k < rows; k++) {
      if (this.drift === 'slides') this.#phase += SHIFT.slide;
      if (this.drift === 'jumps' && this.rows > 0 && this.rows % ROWS_A_JUMP === 0) this.jump();
      const x = this.#random();
      const y = this.#heightAt(x) + NOISE * (2 * this.#random() - 1);
      if (this.recentRows.push([x, y]) > KEPT.rows) this.recentRows.shift();
      for (const [at, learner] of this.learners.entries()) {
        this.#sums[at] += (Number(await learner.partialFitRow([x], y)) - y) ** 2;
        if (learner.rowsSeen % ROWS_A_POINT > 0) continue;
        if (this.errors[at].push([learner.rowsSeen, this.#sums[at] / ROWS_A_POINT]) > KEPT.points)
          this.errors[at].shift();
        this.#sums[at] = 0;
      }
    }
  }

  /** What each learner believes now. */
  curves(): Promise<Pair[][]> {
    const rows = GRID.map((x) => [x]);
    return Promise.all(
      this.learners.map(async (learner) => (await learner.predict(rows)).map((y, k): Pair => [GRID[k], y])),
    );
  }

  #heightAt(x: number): number {
    return 0.7 * Math.sin(7 * x + this.#phase) + 0.25 * Math.sin(15 * x - 2 * this.#phase);
  }
}
