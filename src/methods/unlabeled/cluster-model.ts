import type { Label } from '../../data/labels.js';
import { expectPositions, expectSaved } from '../../data/saved.js';
import {
  expectKernelClassifierState,
  KernelClassifierModel,
  type KernelClassifierState,
} from '../kernel-classifier.js';

/** The unlabeled rows are numbered after the labeled ones, and belong to the expansion's last group. */
export interface ClusterState<L extends Label = Label> extends KernelClassifierState<L> {
  readonly cut?: number;
  /** For each unlabeled row, a position in `classes`. */
  readonly transduction: Int32Array;
  readonly unlabeledSupport: number;
}

/** An expansion in the ordinary kernel, over the labeled and the unlabeled rows. */
export class ClusterSVCModel<L extends Label = Label> extends KernelClassifierModel<L, ClusterState<L>> {
  /** @internal */
  constructor(state: ClusterState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: ClusterState): ClusterSVCModel {
    expectKernelClassifierState(state);
    const { cut, transduction, unlabeledSupport, classes } = state;
    expectPositions(transduction, 'transduction', classes.length);
    expectSaved(cut === undefined || (Number.isInteger(cut) && cut > 0), 'cut');
    expectSaved(
      Number.isInteger(unlabeledSupport) && unlabeledSupport >= 0 && unlabeledSupport <= transduction.length,
      'unlabeledSupport',
    );
    return new ClusterSVCModel(state);
  }

  /** The eigenvalues before the cut, if the transfer function has one. */
  get nComponents(): number | undefined {
    return this.state.cut;
  }

  /** The label of each unlabeled row, by the cluster kernel itself. */
  get transduction(): readonly L[] {
    return this.derived('transduction', () => Array.from(this.state.transduction, (code) => this.classes[code]));
  }

  /** Of the labeled rows. The unlabeled ones follow them in `support`. */
  override get nSupport(): readonly number[] {
    const { expansion, unlabeledSupport } = this.state;
    const last = this.classes.length - 1;
    return this.derived('nSupport', () =>
      Array.from(expansion.groupSizes, (size, c) => (c === last ? size - unlabeledSupport : size)),
    );
  }
}
