import { assignFolds } from '../../data/folds.js';
import type { Label } from '../../data/labels.js';
import { seededRandom } from '../../data/random.js';
import { concatIndices, gather, gatherIndices, nonZeroPositions } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import { fitSigmoid } from '../../solvers/sigmoid.js';
import { precisionFor, type Term } from '../expansion.js';
import type { LabeledRows } from '../labeled-rows.js';
import type { Dichotomy } from '../multiclass.js';
import type { Calibration } from '../probabilities.js';
import { rowsOf, type SignedGroups, signedGroups } from './two-class.js';

const FOLDS = 5;

/**
 * Fits a sigmoid to each decision function, on values that five-fold cross-validation gave to rows it had not trained on.
 * Every problem is a union of (class, fold) groups, so folds and pairs share whatever kernel values are cached.
 */
export async function calibrate(
  kernel: KernelOperator,
  { classRows, codes, sampleWeights }: LabeledRows<Label>,
  dichotomies: readonly Dichotomy[],
  seed: number,
  solve: (problems: readonly SignedGroups[]) => Promise<Term[]>,
): Promise<Calibration> {
  const foldOf = assignFolds(codes.length, classRows, FOLDS, seededRandom(seed));
  const folds = Array.from({ length: FOLDS }, (_, fold) => fold);
  const parts = classRows.map((rows) => folds.map((fold) => rows.filter((row) => foldOf[row] === fold)));
  const terms = await solve(
    dichotomies.flatMap((dichotomy) =>
      folds.map((fold) => signedGroups(dichotomy, (c) => parts[c].toSpliced(fold, 1))),
    ),
  );

  const requests = terms.map(({ rows, coefficients }, at) => {
    const heldOut = rowsOf(signedGroups(dichotomies[Math.floor(at / FOLDS)], (c) => [parts[c][at % FOLDS]]));
    const support = nonZeroPositions(coefficients);
    const out = new Float64Array(heldOut.length);
    return { rows: heldOut, columns: gatherIndices(rows, support), vectors: gather(coefficients, support), out };
  });
  await kernel.products(
    requests,
    precisionFor(
      kernel,
      requests.map(({ vectors }) => vectors),
      1,
    ),
  );

  const sigmoids = dichotomies.map(({ positive }, f) => {
    const own = requests.slice(f * FOLDS, (f + 1) * FOLDS);
    const rows = concatIndices(own.map((request) => request.rows));
    const values = own.flatMap(({ out }, fold) =>
      Array.from(out, (value) => value + terms[f * FOLDS + fold].intercept),
    );
    return fitSigmoid(
      Float64Array.from(values),
      Array.from(rows, (row) => codes[row] === positive),
      gather(sampleWeights, rows),
    );
  });
  return {
    slopes: Float64Array.from(sigmoids, ({ slope }) => slope),
    offsets: Float64Array.from(sigmoids, ({ offset }) => offset),
  };
}
