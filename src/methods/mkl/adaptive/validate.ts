/**
 * Cross-validation of the number of switches. Switches are set with the label in hand, so the training objective says
 * nothing about it.
 */
import { assignFolds } from '../../../data/folds.js';
import type { Label } from '../../../data/labels.js';
import { seededRandom } from '../../../data/random.js';
import { indicesWhere, sum } from '../../../data/vector.js';
import type { LabeledRows } from '../../labeled-rows.js';
import { byPairs, chooseClass, dichotomies } from '../../multiclass.js';
import { hasBothSides, signedGroups } from '../../svm/two-class.js';
import { alternate, firstRound } from './alternate.js';
import { MaskedProblem, type Training } from './masked-problem.js';
import { bestPatternValue, distinctPatterns } from './patterns.js';

export interface Validation {
  readonly switches: number;
  /** The weighted accuracy on the held-out rows. */
  readonly score: number;
}

/** Of more rows, a stratified sample of about this many is used. */
const MAX_ROWS = 1000;

/** `onShare` is told how much of the work is done, from 0 to 1. */
export async function validateSwitches(
  training: Training,
  { classes, classRows, codes, weights, candidates }: LabeledRows<Label>,
  limits: readonly number[],
  onShare: (share: number) => void,
): Promise<Validation[]> {
  const { multiClass, seed } = training.options;
  const [m, rowCount] = [training.bank.size, sum(classRows.map((rows) => rows.length))];
  const folds = Math.min(training.options.folds, rowCount);
  const dealt = Math.max(folds, Math.round((folds * rowCount) / MAX_ROWS));
  const foldOf = assignFolds(codes.length, classRows, dealt, seededRandom(seed));
  const [sides, isPair] = [dichotomies(classes.length, multiClass), byPairs(classes.length, multiClass)];
  const right = new Float64Array(limits.length);
  let mass = 0;
  for (let fold = 0; fold < folds; fold++) {
    const held = indicesWhere(codes.length, (row) => foldOf[row] === fold);
    const kept = classRows.map((rows) => rows.filter((row) => foldOf[row] !== fold && foldOf[row] < folds));
    const values = limits.map(() => Array.from(held, () => new Float64Array(sides.length)));
    for (const [f, dichotomy] of sides.entries()) {
      onShare((fold + f / sides.length) / folds);
      const groups = signedGroups(dichotomy, (c) => [kept[c]]);
      if (!hasBothSides(groups)) {
        for (const row of values.flat()) row[f] = Math.sign(groups.positive.length - groups.negative.length);
        continue;
      }
      const problem = new MaskedProblem(training, groups);
      const first = await firstRound(problem);
      for (const [k, limit] of limits.entries()) {
        const round = await alternate(problem, first, limit);
        const [scores, { table }] = [await problem.scores(round, held), distinctPatterns(round.switches, m)];
        const [bias] = round.search.solution.duals[0].multipliers;
        for (const [i, row] of values[k].entries())
          row[f] = bias + bestPatternValue(table, scores.subarray(i * m, (i + 1) * m), isPair);
      }
    }
    for (const [i, row] of held.entries()) {
      mass += weights[row];
      for (const k of limits.keys())
        if (chooseClass(values[k][i], { classes, candidates, multiClass }) === codes[row]) right[k] += weights[row];
    }
  }
  return limits.map((switches, k) => ({ switches, score: right[k] / mass }));
}
