import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { oneOf, positive, readOptions } from '../../data/options.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import { type ClassWeight, classWeightRule, toLabelledRows } from '../labelled-rows.js';
import { dichotomies, type MultiClass } from '../multiclass.js';
import { runSmo, type SmoOptions, type SmoSettings, smoOutcome, smoRules, toCosts } from './smo-fit.js';
import { SVCModel } from './svc-model.js';
import { hasBothSides, hingeProblem, signedGroups, toTerms } from './two-class.js';

export interface SVCOptions extends SmoOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  /** Whether `decisionFunction` gives a score for each class (`'ovr'`, the default) or a value for each pair. */
  decisionFunctionShape?: 'ovr' | 'ovo';
}

type SVCSettings = SmoSettings &
  Required<Pick<SVCOptions, 'C' | 'multiClass' | 'decisionFunctionShape'>> &
  Pick<SVCOptions, 'classWeight'>;

/** The C-support vector classifier, trained by two-level SMO. */
export class SVC implements Estimator<Label> {
  readonly method = 'svc';
  readonly options: Readonly<SVCSettings>;

  constructor(options?: SVCOptions) {
    const rules = {
      C: positive(1),
      ...smoRules(),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
      decisionFunctionShape: oneOf('ovr', 'ovo'),
    };
    this.options = readOptions<SVCSettings>('SVC', rules, options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<SVCModel<L>> {
    const { method, options } = this;
    const { multiClass } = options;
    const fit = readFitOptions(fitOptions);
    const { X, classes, classRows, candidates, weights, sampleWeights } = toLabelledRows(
      input,
      y,
      fit.sampleWeight,
      options.classWeight,
    );
    const kernel = resolveKernel(options.kernel, X, sampleWeights);
    const costs = toCosts(options.C, weights);
    const problems = dichotomies(classes.length, multiClass).map((dichotomy) => signedGroups(dichotomy, classRows));
    const fitted = await runFit(fit, kernelWork(X, X.shape[0] ** 2 / 2), async (session, notify) => {
      const duals = problems.filter(hasBothSides).map((problem) => () => hingeProblem(problem, costs));
      const solutions = await runSmo(session, openKernel(session, kernel, X), duals, options, notify);
      return {
        outcome: smoOutcome(solutions),
        expansion: buildExpansion(kernel, X, classRows, toTerms(problems, solutions)),
      };
    });
    return new SVCModel({ method, options, features: X.shape[1], classes, candidates, multiClass, ...fitted });
  }
}
