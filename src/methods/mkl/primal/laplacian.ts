/** LapMKL: each kernel's function also pays for varying along the graph of labeled and unlabeled rows. */
import { type Matrix, range } from '../../../data/matrix.js';
import { nonZeroPositions } from '../../../data/vector.js';
import { openBank } from '../../../engine/bank/open.js';
import { GramianError } from '../../../errors.js';
import type { BankKernel } from '../../../kernels/bank.js';
import { neighbourGraph } from '../../../solvers/graph.js';
import { type GraphKernel, graphDeformer, graphKernelBytes } from '../../../solvers/graph-kernel.js';
import type { HingeProblem } from '../../../solvers/squared-hinge/loss.js';
import { sharedCoefficientBytes, sharedCoefficientStep } from '../../../solvers/squared-hinge/shared-coefficients.js';
import { mixLayers } from '../../../solvers/squared-hinge/weight-step.js';
import type { BankFit } from '../../bank/fit.js';
import { INDEFINITE_ADVICE } from '../../definiteness.js';
import { type Learned, learn, learnByAlternation, type SolverSettings } from './supervised.js';

export interface GraphSettings extends SolverSettings {
  readonly alpha: number;
  readonly graphWeight: number;
  readonly nNeighbors: number;
}

export interface LearnedOnGraph extends Learned {
  /** For each kernel that has weight, its own planes. `planes` is then their mean under the weights. */
  readonly planesByKernel?: readonly Learned['planes'][];
}

const PURPOSE = 'Learning from unlabeled rows';
const ADVICE = 'Give a sample of the unlabeled rows, or none: without them primal-mkl stores no matrix.';

/** The problem on all n rows, of which those that it lacked have no cost. */
function overAllRows(problem: HingeProblem, n: number): HingeProblem {
  const [signs, costs] = [new Float64Array(n).fill(1), new Float64Array(n)];
  for (const [k, row] of problem.rows.entries()) [signs[row], costs[row]] = [problem.signs[k], problem.costs[k]];
  return { rows: range(0, n), signs, costs, ridge: problem.ridge };
}

/** Equation 18 of the paper: one vector of coefficients for all kernels. */
async function withSharedCoefficients(
  context: BankFit,
  settings: GraphSettings,
  problems: readonly HingeProblem[],
  X: Matrix,
): Promise<LearnedOnGraph> {
  const { session, bank } = context;
  const n = X.shape[0];
  session.reserve(sharedCoefficientBytes(n, bank.size), PURPOSE, ADVICE);
  const graph = await neighbourGraph(session, X, settings.nNeighbors);
  const whole = problems.map((problem) => overAllRows(problem, n));
  const step = await sharedCoefficientStep(session, bank, whole, graph, settings.graphWeight);
  const learned = await learnByAlternation(context, settings, step);
  return { ...learned, planes: learned.planes.map((plane) => ({ ...plane, rows: whole[0].rows })) };
}

/** Its equation 16, which is the supervised problem on kernels that the graph has deformed. */
async function withOwnCoefficients(
  context: BankFit,
  settings: GraphSettings,
  problems: readonly HingeProblem[],
  X: Matrix,
  labeled: number,
): Promise<LearnedOnGraph> {
  const { session, bank, kernels, notify } = context;
  const width = bank.size * labeled;
  session.reserve(graphKernelBytes(X.shape[0]) + 8 * labeled * width, PURPOSE, ADVICE);
  const graph = await neighbourGraph(session, X, settings.nNeighbors);
  const deformer = await graphDeformer(session, graph, settings.graphWeight / settings.alpha);
  const deform = async (m: number): Promise<GraphKernel> => {
    const deformed = await deformer(bank.each(Int32Array.of(m)));
    if (deformed) return deformed;
    const message = `The kernel ${kernels[m].name} is not positive definite on these rows. ${INDEFINITE_ADVICE}`;
    throw new GramianError('NOT_POSITIVE_DEFINITE', message);
  };

  const data = new Float64Array(labeled * width);
  for (let m = 0; m < bank.size; m++) {
    const block = await (await deform(m)).leadingBlock(labeled);
    for (let i = 0; i < labeled; i++) data.set(block.subarray(i * labeled, (i + 1) * labeled), i * width + m * labeled);
    notify(() => ({ fraction: (m + 1) / bank.size / 2, iterations: 0 }));
  }
  const tables = kernels.map(
    ({ name }, m): BankKernel => ({ name, kernel: { type: 'precomputed' }, factor: 1, firstColumn: m * labeled }),
  );
  const deformedBank = await openBank(session, tables, { data, shape: [labeled, width] });
  const { weights, planes, outcome } = await learn({ ...context, bank: deformedBank }, settings, problems);

  const [rows, kept] = [range(0, X.shape[0]), nonZeroPositions(weights)];
  const layers = planes.map(() => new Float64Array(kept.length * rows.length));
  const planesByKernel: Learned['planes'][] = [];
  for (const [k, m] of kept.entries()) {
    const { expand } = await deform(m);
    const own = planes.map(({ coefficients, intercept }, f) => ({
      rows,
      intercept,
      coefficients: expand(problems[f].rows, coefficients),
    }));
    for (const [f, { coefficients }] of own.entries()) layers[f].set(coefficients, k * rows.length);
    planesByKernel.push(own);
  }
  const means = planes.map(({ intercept }, f) => ({
    rows,
    intercept,
    coefficients: mixLayers(layers[f], weights.filter(Boolean)),
  }));
  return { weights, outcome, planes: means, planesByKernel };
}

/** The bank is over all rows of X, of which the first `labeled` have labels. */
export function learnOnGraph(
  context: BankFit,
  settings: GraphSettings,
  problems: readonly HingeProblem[],
  X: Matrix,
  labeled: number,
): Promise<LearnedOnGraph> {
  return settings.solver === 'alternating'
    ? withSharedCoefficients(context, settings, problems, X)
    : withOwnCoefficients(context, settings, problems, X, labeled);
}
