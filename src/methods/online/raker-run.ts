import { type Matrix, range } from '../../data/matrix.js';
import type { Session } from '../../engine/session.js';
import type { EnsembleRule } from '../../solvers/online/ensemble.js';
import { FeatureMap } from '../../solvers/online/feature-map.js';
import { ClassHeads, type Heads, type HeadsState, RegressionHead } from './raker-heads.js';
import type { RakerKernels } from './raker-kernels.js';
import { ensembleRule, type RakerSettings } from './raker-options.js';
import type { Lesson, OnRound, Run } from './run.js';

export interface RakerFields extends RakerKernels, HeadsState {}

export class RakerRun implements Run {
  readonly needsEngine = false;
  readonly #rule: EnsembleRule;
  readonly #heads: Heads;

  constructor(
    private readonly settings: RakerSettings,
    private readonly fitted: RakerKernels,
    learned?: { heads: HeadsState; classes?: number },
    private readonly map = new FeatureMap(fitted.frequencies),
  ) {
    this.#rule = ensembleRule(settings, fitted.frequencies);
    this.#heads =
      settings.loss === 'squared'
        ? new RegressionHead(this.#rule, settings, learned?.heads)
        : new ClassHeads(this.#rule, learned?.classes, learned?.heads);
  }

  predictRow(x: Matrix): number {
    return this.#heads.predict(this.map.of(x, 0));
  }

  learnRow(x: Matrix, target: number): number {
    return this.#heads.learn(this.map.of(x, 0), target);
  }

  learn(session: Session, lesson: Lesson, _firstId: number, onRound: OnRound): Promise<void> {
    return this.learnInOrder(session, lesson, range(0, lesson.targets.length), onRound);
  }

  learnInOrder(session: Session, { X, targets }: Lesson, order: Int32Array, onRound: OnRound): Promise<void> {
    return this.map.each(session, X, order, (z, i) => onRound(i, this.#heads.learn(z, targets[i])));
  }

  copy(): RakerRun {
    const heads = this.#heads;
    const classes = heads instanceof ClassHeads ? heads.classCount : undefined;
    return new RakerRun(this.settings, this.fitted, { heads: heads.state, classes }, this.map);
  }

  snapshot(): { fields: RakerFields } {
    const { kernels, frequencies } = this.fitted;
    return { fields: { kernels, frequencies, ...this.#heads.state } };
  }
}
