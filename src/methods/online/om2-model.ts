import type { Label } from '../../data/labels.js';
import { sliceRows } from '../../data/matrix.js';
import { normalizeBank } from '../../engine/bank/normalize.js';
import { GramianError } from '../../errors.js';
import { isPrecomputedBank } from '../../kernels/bank.js';
import { gaussians, resolveBank } from '../../kernels/resolve-bank.js';
import { BankClassifierModel, type BankClassifierState, expectBankClassifierState } from '../bank/classifier-model.js';
import { OnlineLearner, type ResumeOptions } from './learner.js';
import { machineFor, type OM2Settings, readOm2Options } from './om2-options.js';
import { Om2Run, type StoredRow, toStoredRow } from './om2-run.js';
import { expectOm2Fields, type Om2Fields, supportByAge } from './om2-state.js';
import type { Recipe } from './run.js';
import { expectStreamState, runningErrorOf, type StreamState } from './stream-state.js';

export interface OM2State<L extends Label = Label> extends BankClassifierState<L>, StreamState, Om2Fields {
  readonly options: Readonly<OM2Settings>;
}

export function om2Recipe<L extends Label>(options: OM2Settings): Recipe<OM2Model<L>> {
  if (isPrecomputedBank(options)) {
    throw new GramianError(
      'UNSUPPORTED',
      'Precomputed kernels hold a fixed set of rows, so they cannot take a stream. Use fit, or a custom kernel.',
    );
  }
  return {
    method: 'om2',
    options,
    classifies: true,
    solver: 'om2',
    async open(session, X, columnNames) {
      const resolved = resolveBank(options, { X, columnNames }, gaussians);
      const kernels = await normalizeBank(session, resolved, options.normalize, X);
      return new Om2Run(kernels, machineFor(options, kernels.length));
    },
    toModel: (state) => new OM2Model<L>(state),
  };
}

/** A classifier on the sum of the bank's kernels under `weights`, which sum to 1. It has no bias. */
export class OM2Model<L extends Label = Label> extends BankClassifierModel<L, OM2State<L>> {
  /** Rounds so far. A row counts once in each pass of `fit`. */
  readonly rowsSeen: number;
  /** The share of those rounds that were mistakes. */
  readonly runningError: number;

  /** @internal */
  constructor(state: OM2State<L>) {
    super(state);
    this.rowsSeen = state.stream.rowsSeen;
    this.runningError = runningErrorOf(state.stream);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: OM2State): OM2Model {
    expectBankClassifierState(state);
    expectStreamState(state, true);
    expectOm2Fields(state, state.classes.length);
    return new OM2Model({ ...state, options: readOm2Options(state.options) });
  }

  /** A learner that goes on from here. The model stays as it is. */
  resume(options?: ResumeOptions): OnlineLearner<L, OM2Model<L>> {
    const { state } = this;
    const recipe = om2Recipe<L>(state.options);
    const { bank, candidates, expansion } = state;
    const counts = { ...state.machine, targets: candidates.length };
    const machine = machineFor<StoredRow>(state.options, bank.kernels.length, counts);
    for (const [k, row] of supportByAge(state, candidates))
      machine.support.set(toStoredRow(sliceRows(expansion.supportVectors, k, k + 1)), row);
    return OnlineLearner.resume(recipe, state, new Om2Run(bank.kernels, machine), options);
  }
}
