import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type Matrix, range, takeRows } from '../../data/matrix.js';
import { quadraticForms } from '../../engine/bank/forms.js';
import { isPrecomputedBank } from '../../kernels/bank.js';
import { gaussians } from '../../kernels/resolve-bank.js';
import { type BankRounds, runRounds, scoreVectors } from '../../solvers/online/om2-blocks.js';
import { type BankFit, type BankFitOptions, readBankFitOptions, runBankFit } from '../bank/fit.js';
import { INDEFINITE_ADVICE, looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import { type Estimator, refuseSampleWeight } from '../estimator.js';
import { type Budget, Epochs } from './epochs.js';
import { OnlineLearner, type StartOptions } from './learner.js';
import { OM2Model, type OM2State, om2Recipe } from './om2-model.js';
import { machineFor, type OM2Options, type OM2Settings, readOm2Options } from './om2-options.js';
import { toOm2Fields } from './om2-state.js';

const DEFAULT_BUDGET: Budget = { passes: 5, rounds: 1000 };
/** A GPU's f32 is used if it puts no kernel value out by more. The margin to be reached is 1. */
const ALLOWED_ENTRY_ERROR = 1e-4;

async function runEpochs({ session, notify, kernels, bank }: BankFit, epochs: Epochs, options: OM2Settings) {
  const { X, targets } = epochs.lesson;
  const machine = machineFor<number>(options, kernels.length);
  const { onDevice, entryError } = bank.each();
  const itself = (row: number): number => row;
  const source: BankRounds<number> = {
    bank,
    precision: onDevice && entryError.f32 <= ALLOWED_ENTRY_ERROR ? 'f32' : 'f64',
    targets,
    firstId: 0,
    keyOf: itself,
    columnOf: itself,
    squaredNorms: () => quadraticForms(bank, scoreVectors(machine, itself), 'f64'),
  };
  const { stream, outcome } = await epochs.run(notify, async (order, onRound) => {
    let changed = false;
    await runRounds(session, machine, source, order, (row, { predicted, step }) => {
      changed ||= step > 0;
      onRound(row, predicted);
    });
    return changed;
  });

  // With a precomputed kernel a row is known by its number alone.
  const rowsOf = (rows: number[]): Matrix =>
    isPrecomputedBank(options) ? { data: Float64Array.from(rows), shape: [rows.length, 1] } : takeRows(X, rows);
  const { fields, warnings } = toOm2Fields(
    machine,
    kernels,
    epochs.vocabulary?.scheme.candidates as Int32Array,
    rowsOf,
  );
  for (const warning of warnings) session.warn(warning);
  const mayFail = mayBeIndefinite(fields.expansion.kernel);
  if (mayFail && (await looksIndefinite(session, bank.mix(fields.bank.weights), range(0, X.shape[0]), false)))
    session.warn(`The kernel is not positive definite, so the mistake bound does not hold. ${INDEFINITE_ADVICE}`);
  return { outcome: { ...outcome, solver: 'om2', precision: source.precision }, stream, ...fields };
}

/** Online multiclass learning with a bank of kernels, whose weights it learns as it goes. */
export class OM2 implements Estimator<Label> {
  readonly method = 'om2';
  readonly task = 'classification';
  readonly options: Readonly<OM2Settings>;

  constructor(options?: OM2Options) {
    this.options = readOm2Options(options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: BankFitOptions): Promise<OM2Model<L>> {
    const { method, options } = this;
    const fit = readBankFitOptions(fitOptions);
    refuseSampleWeight('OM2', fit);
    const epochs = new Epochs(input, y, true, options, DEFAULT_BUDGET);
    const { X } = epochs.lesson;
    const fitted = await runBankFit(options, { X }, fit, (context) => runEpochs(context, epochs, options), gaussians);
    return new OM2Model({
      method,
      options,
      features: X.shape[1],
      ...epochs.vocabulary?.scheme,
      ...fitted,
    } as OM2State<L>);
  }

  /** A learner for a stream, which has seen nothing yet. */
  start<L extends Label = Label>(options?: StartOptions): OnlineLearner<L, OM2Model<L>> {
    return OnlineLearner.start(om2Recipe<L>(this.options), options);
  }
}
