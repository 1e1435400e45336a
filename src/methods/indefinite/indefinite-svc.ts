import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { invalidOption } from '../../data/options.js';
import { maxAbs, sum } from '../../data/vector.js';
import { GramianError } from '../../errors.js';
import { mixedKernel } from '../../kernels/bank.js';
import { projectOntoSimplex } from '../../solvers/simplex.js';
import {
  type Descent,
  type DescentOptions,
  type DescentStop,
  descend,
} from '../../solvers/squared-hinge/indefinite.js';
import type { HingeProblem } from '../../solvers/squared-hinge/loss.js';
import { type BankFit, type BankFitOptions, readBankFitOptions, runBankFit } from '../bank/fit.js';
import { type BankState, separatelyWeighted } from '../bank/state.js';
import type { Estimator, Outcome } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import { toHingeProblems } from '../hinge-problems.js';
import { toLabeledRows } from '../labeled-rows.js';
import { selectKernel } from './select-kernel.js';
import { IndefiniteSVCModel } from './svc-model.js';
import { type IndefiniteSVCOptions, type IndefiniteSVCSettings, readIndefiniteSVCOptions } from './svc-options.js';

/** Of several two-class problems, the report gives the first of these that any met. */
const STOPS: readonly DescentStop[] = ['max-iterations', 'unbounded', 'loss-settled', 'no-descent-direction'];
/** The steps at which progress shows a descent as half done. Most end long before `maxIter`. */
const USUAL_STEPS = 20;

function outcomeOf(descents: readonly Descent[]): Outcome {
  const stop = STOPS.find((reason) => descents.some((descent) => descent.stop === reason));
  return {
    ...(!stop || stop === 'max-iterations' ? { status: stop ?? 'converged' } : { status: 'completed', stop }),
    solver: 'conjugate-gradient',
    iterations: sum(descents.map(({ iterations }) => iterations)),
    objective: sum(descents.map(({ objective }) => objective)),
    violation: maxAbs(descents.map(({ violation }) => violation)),
    precision: descents.some(({ precision }) => precision === 'f64') ? 'f64' : 'f32',
  };
}

function descentOptions({ tol, lossTol, maxIter, centerKernel }: IndefiniteSVCSettings): DescentOptions {
  return { tolerance: tol, lossTolerance: lossTol, maxIterations: maxIter, centred: centerKernel };
}

/** On the `fixed` weights if there are any. Otherwise each problem learns its own. */
async function descendAll(
  { session, bank, notify }: BankFit,
  settings: IndefiniteSVCSettings,
  problems: readonly HingeProblem[],
  fixed: Float64Array | undefined,
): Promise<Descent[]> {
  const { maxWeight, weightSteps } = settings;
  const toBox = (weights: Float64Array): Float64Array =>
    weights.map((weight) => Math.max(-maxWeight, Math.min(maxWeight, weight)));
  const project = settings.weights === 'box' ? toBox : projectOntoSimplex;
  const learning = fixed ? undefined : { size: bank.size, steps: weightSteps, project };
  const longest = maxAbs(problems.map(({ rows }) => rows.length));
  session.reserve(64 * (learning?.size ?? 1) * longest, "Each kernel's decision values");
  const descents: Descent[] = [];
  for (const problem of problems) {
    const onIteration = (steps: number): void =>
      notify(() => ({
        fraction: (descents.length + steps / (steps + USUAL_STEPS)) / problems.length,
        iterations: steps + sum(descents.map(({ iterations }) => iterations)),
      }));
    const kernel = fixed ? bank.mix(fixed) : bank.each();
    descents.push(await descend(session, kernel, problem, { ...descentOptions(settings), learning, onIteration }));
  }
  if (descents.some(({ objective }) => !Number.isFinite(objective)))
    throw new GramianError('NUMERIC_OVERFLOW', 'The kernel or the weights are too large for f64. Scale the features.');
  if (descents.some(({ iterations }) => iterations === 0))
    session.warn('No step could be taken, so a decision function is 0 everywhere. Lower alpha, or try another kernel.');
  return descents;
}

/** An SVM with the squared hinge for kernels that are not positive definite, which it uses without repair. */
export class IndefiniteSVC implements Estimator<Label> {
  readonly method = 'indefinite-svc';
  readonly task = 'classification';
  readonly options: Readonly<IndefiniteSVCSettings>;

  constructor(options?: IndefiniteSVCOptions) {
    this.options = readIndefiniteSVCOptions(options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: BankFitOptions,
  ): Promise<IndefiniteSVCModel<L>> {
    const { method, options } = this;
    const { kernel, multiClass, weights: weighting = [1] } = options;
    const fit = readBankFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, candidates } = data;
    const { problems, positions, termsOf } = toHingeProblems(data, multiClass, options.alpha);
    const bankSettings = kernel ? { ...options, kernels: { [kernel.type]: kernel } } : options;

    const fitted = await runBankFit(bankSettings, { X, weights: data.sampleWeights }, fit, async (context) => {
      const { kernels } = context;
      const given = typeof weighting === 'string' ? undefined : Float64Array.from(weighting);
      if (given && given.length !== kernels.length)
        throw invalidOption('IndefiniteSVC: weights', `${kernels.length} numbers, one for each kernel`, weighting);
      const selection =
        weighting === 'select'
          ? await selectKernel(context, data, problems, options, descentOptions(options))
          : undefined;
      const fixed = given ?? selection?.weights;
      const descents = await descendAll(context, options, problems, fixed);
      const bank: BankState =
        fixed || positions.length === 1
          ? { kernels, weights: fixed ?? descents[0].weights }
          : separatelyWeighted(
              kernels,
              positions.map((at) => descents[at]?.weights),
            );
      const whole = kernel && kernels[0].factor === 1 ? kernels[0].kernel : mixedKernel(kernels, bank.weights);
      const expansion = buildExpansion(whole, X, data.classRows, termsOf(descents));
      return { outcome: outcomeOf(descents), bank, expansion, ...(selection && { votes: selection.votes }) };
    });
    return new IndefiniteSVCModel({
      method,
      options,
      classes,
      multiClass,
      features: X.shape[1],
      candidates,
      ...fitted,
    });
  }
}
