/** Hands batches of requests from SMO's problems to the engine, through the row cache if there is one. */
import { sum } from '../../data/vector.js';
import type { KernelOperator, Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { DescentRequest, Request, UpdateRequest } from './requests.js';
import { RowCache } from './row-cache.js';

function addAt(into: Float64Array, targets: Int32Array, values: Float64Array): void {
  for (let i = 0; i < values.length; i++) into[targets[i]] += values[i];
}

export class Server {
  readonly #cache: RowCache | undefined;
  /** Room for the results of products, kept from round to round. */
  #results = new Float64Array(0);

  constructor(
    private readonly session: Session,
    private readonly kernel: KernelOperator,
    private readonly cacheBytes: number,
    cached: boolean,
  ) {
    this.#cache = cached ? new RowCache(kernel, cacheBytes) : undefined;
  }

  /** The requests are all of one kind. `onProgress` hears what share of whole problems is done. */
  async serve(requests: readonly Request[], onProgress: (share: number) => void): Promise<void> {
    const subproblems = requests.flatMap((request) => (request.kind === 'solve' ? [request.subproblem] : []));
    if (subproblems.length > 0) return this.session.solveSubproblems(subproblems);
    for (const request of requests) if (request.kind === 'descent') await this.#descend(request, onProgress);
    for (const precision of ['f32', 'f64'] as const) {
      const batch = requests.filter((request) => 'precision' in request && request.precision === precision);
      const problems = batch.flatMap((request) => (request.kind === 'whole' ? [request.problem] : []));
      const tiles = batch.filter((request) => request.kind === 'tile');
      const updates = batch.filter((request) => request.kind === 'update');
      if (problems.length > 0) await this.kernel.solveWhole?.(problems, precision, this.cacheBytes, onProgress);
      if (updates.length > 0) await this.#update(updates, precision);
      if (tiles.length === 0) continue;
      if (this.#cache) await this.#cache.tiles(tiles, precision);
      else
        await this.kernel.blocks(
          tiles.map(({ rows, out }) => ({ rows, columns: rows, out })),
          precision,
        );
    }
  }

  async #descend(request: DescentRequest, onProgress: (share: number) => void): Promise<void> {
    const { session, kernel } = this;
    request.outcome = await request.descent({
      ...request.task,
      session,
      kernel,
      serve: async (steps) => {
        for (const next of steps) await this.serve([next], onProgress);
      },
      pause() {
        onProgress(0);
        return session.pause();
      },
    });
  }

  async #update(all: readonly UpdateRequest[], precision: Precision): Promise<void> {
    await this.#cache?.update(
      all.filter(({ groups }) => groups),
      precision,
    );
    const updates = all.filter(({ groups }) => !groups);
    const length = sum(updates.map(({ rows }) => rows.length));
    if (this.#results.length < length) this.#results = new Float64Array(2 * length);
    let end = 0;
    const products = updates.map(({ rows, columns, changes }) => {
      end += rows.length;
      return { rows, columns, vectors: changes, out: this.#results.subarray(end - rows.length, end) };
    });
    await this.kernel.products(products, precision);
    for (const [u, { targets, into }] of updates.entries()) addAt(into, targets, products[u].out);
  }
}
