import type { MatrixInput } from '../../../data/input.js';
import type { Label } from '../../../data/labels.js';
import type { Matrix } from '../../../data/matrix.js';
import { invalidOption } from '../../../data/options.js';
import { kernelWork } from '../../../engine/kernel-operator.js';
import type { Session } from '../../../engine/session.js';
import type { BankKernel } from '../../../kernels/bank.js';
import { resolveKernel } from '../../../kernels/resolve.js';
import { resolveBank } from '../../../kernels/resolve-bank.js';
import { solveAlternating } from '../../../solvers/uncertain-kernel/alternating.js';
import { solveChanceConstrained } from '../../../solvers/uncertain-kernel/chance.js';
import { solveFss } from '../../../solvers/uncertain-kernel/fss.js';
import type { UncertainProblem, UncertainSolution } from '../../../solvers/uncertain-kernel/problem.js';
import { type Estimator, type FitOptions, readFitOptions, runFit } from '../../estimator.js';
import { buildExpansion } from '../../expansion.js';
import { toLabeledRows } from '../../labeled-rows.js';
import { dichotomies } from '../../multiclass.js';
import { toCosts, warnIfIndefinite } from '../../svm/smo-fit.js';
import { hasBothSides, hingeFormulation, rowsOf, signedGroups, toTerms } from '../../svm/two-class.js';
import { RobustSVCModel } from './model.js';
import { openUncertainBank } from './open.js';
import { type RobustSettings, type RobustSVCOptions, readRobustOptions } from './options.js';
import { defaultWidths } from './perturb.js';

const MAX_ITERATIONS = { rounds: 2000, steps: 100_000 };

function kernelsFor({ kernel, draws, uncertainty }: RobustSettings, X: Matrix, weights: Float64Array): BankKernel[] {
  if (typeof uncertainty === 'object' && uncertainty.length !== X.shape[1])
    throw invalidOption('RobustSVC: uncertainty', `one number, or ${X.shape[1]}: one for each column`, uncertainty);
  const members: Omit<BankKernel, 'name'>[] =
    kernel.type === 'precomputed'
      ? resolveBank({ kernels: [kernel], perColumn: false, normalize: 'none' }, { X })
      : new Array(draws + 1).fill({ kernel: resolveKernel(kernel, X, weights), factor: 1 });
  return members.map((member, l) => ({ ...member, name: l === 0 ? 'nominal' : `perturbed ${l}` }));
}

function solve(
  session: Session,
  given: Omit<UncertainProblem, 'tolerance' | 'maxIterations'>,
  { solver, risk, restarts, seed, kappa, norm, tol, maxIter }: RobustSettings,
): Promise<UncertainSolution> {
  const problem = { ...given, tolerance: tol, maxIterations: maxIter ?? MAX_ITERATIONS.steps };
  if (risk !== undefined) return solveChanceConstrained(session, problem, { risk, restarts, seed });
  if (solver === 'fss') return solveFss(session, problem, kappa);
  return solveAlternating(session, { ...problem, maxIterations: maxIter ?? MAX_ITERATIONS.rounds }, kappa, norm);
}

/** An SVM for rows, or kernel values, that are known only within a tolerance. */
export class RobustSVC implements Estimator<Label> {
  readonly method = 'robust-svc';
  readonly task = 'classification';
  readonly options: RobustSettings;

  constructor(options?: RobustSVCOptions) {
    this.options = readRobustOptions(options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<RobustSVCModel<L>> {
    const { method, options } = this;
    const { multiClass } = options;
    const fit = readFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, classRows, candidates, sampleWeights } = data;
    const [rowCount, features] = X.shape;
    const kernels = kernelsFor(options, X, sampleWeights);
    const { kernel } = kernels[0];
    const isDescribed = kernel.type === 'precomputed' || options.uncertainty !== undefined;
    const described = { options, features, ...(isDescribed ? {} : { columnWidths: defaultWidths(X, sampleWeights) }) };
    const formulation = hingeFormulation(toCosts(options.C, data.weights));
    const problems = dichotomies(classes.length, multiClass).map((sides) => signedGroups(sides, (c) => [classRows[c]]));

    const fitted = await runFit(fit, kernels.length * kernelWork(X, rowCount ** 2), async (session, notify) => {
      if (kernels.length === 1)
        session.warn('X holds no perturbed kernel beside the nominal one, so this is a plain SVM.');
      const bank = await openUncertainBank(session, { ...described, kernels }, X);
      const duals = problems.filter(hasBothSides).map(formulation.problem);
      const { planes, weights, ...outcome } = await solve(
        session,
        { bank, rowCount, duals, onProgress: (progress) => notify(() => progress) },
        options,
      );
      let next = 0;
      const terms = problems.map((sides) =>
        hasBothSides(sides) ? { rows: rowsOf(sides), ...planes[next++] } : toTerms(formulation, [sides], [])[0],
      );
      const expansion = buildExpansion(kernel, X, classRows, terms);
      await warnIfIndefinite(session, kernel, bank.mix(weights), expansion.support);
      const solver = options.risk === undefined ? options.solver : 'projected-gradient';
      return { outcome: { ...outcome, solver }, bank: { kernels, weights }, expansion };
    });
    return new RobustSVCModel({ method, classes, multiClass, candidates, ...described, ...fitted });
  }
}
