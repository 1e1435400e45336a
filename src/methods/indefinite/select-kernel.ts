/** Section 5 of Xue, Wang, Chen and Wang (2019): each fold votes for the kernel with the least loss on its held-out rows. */
import { assignFolds } from '../../data/folds.js';
import type { Label } from '../../data/labels.js';
import { seededRandom } from '../../data/random.js';
import { sum } from '../../data/vector.js';
import { type DescentOptions, descend } from '../../solvers/squared-hinge/indefinite.js';
import { type HingeProblem, hingeLoss } from '../../solvers/squared-hinge/loss.js';
import type { BankFit } from '../bank/fit.js';
import type { LabeledRows } from '../labeled-rows.js';

/** Among kernels with equal votes, the least loss over all folds wins. */
export async function selectKernel(
  { session, bank, notify }: BankFit,
  { X, classRows }: LabeledRows<Label>,
  problems: readonly HingeProblem[],
  { folds: wanted, seed }: { folds: number; seed: number },
  descent: DescentOptions,
): Promise<{ weights: Float64Array; votes: Int32Array }> {
  const folds = Math.min(wanted, sum(classRows.map(({ length }) => length)));
  const foldOf = assignFolds(X.shape[0], classRows, folds, seededRandom(seed));
  const only = (m: number): Float64Array => new Float64Array(bank.size).fill(1, m, m + 1);
  const [votes, totals] = [new Int32Array(bank.size), new Float64Array(bank.size)];
  for (let fold = 0; fold < folds; fold++) {
    const losses = new Float64Array(bank.size);
    for (let m = 0; m < bank.size; m++) {
      for (const problem of problems) {
        // A row without cost gets no coefficient, but it does get its decision value.
        const part = (heldOut: boolean): HingeProblem => ({
          ...problem,
          costs: problem.costs.map((cost, k) => ((foldOf[problem.rows[k]] === fold) === heldOut ? cost : 0)),
        });
        const [training, held] = [part(false), part(true)];
        if (sum(training.costs) === 0 || sum(held.costs) === 0) continue;
        const { values, intercept } = await descend(session, bank.mix(only(m)), training, descent);
        losses[m] += hingeLoss(held, values, intercept);
      }
      totals[m] += losses[m];
      notify(() => ({ fraction: (fold + (m + 1) / bank.size) / (folds + 1), iterations: 0 }));
    }
    votes[losses.reduce((best, loss, m) => (loss < losses[best] ? m : best), 0)]++;
  }
  const [winner] = [...votes.keys()].sort((a, b) => votes[b] - votes[a] || totals[a] - totals[b]);
  return { weights: only(winner), votes };
}
