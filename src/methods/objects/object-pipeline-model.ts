import type { Label } from '../../data/labels.js';
import type { DenseMatrix } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectPositions, expectPositive, expectSaved } from '../../data/saved.js';
import { withSession } from '../../engine/run.js';
import { GramianError } from '../../errors.js';
import type { ScoreOptions } from '../classifier.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { expectModelState, Model, type ModelState } from '../model.js';
import type { AnyModel } from '../pipeline.js';
import { encodeAll, isDistanceName } from './distances.js';
import { type Embedding, embed, type ObjectInput, spaceOf } from './embedding.js';
import { originCount, toKernelForm } from './kernel-forms.js';
import { isCustom, type ObjectKernelSettings } from './options.js';

/** `features` is the number of training objects. */
export interface ObjectPipelineState extends ModelState, Omit<Embedding, 'settings'> {
  readonly options: ObjectKernelSettings;
  /** The training objects as JSON. Absent for a precomputed measure, and for objects that JSON cannot hold. */
  readonly objects?: string;
  readonly model: ModelState;
}

function expectSettings({ distance, similarity, kernel, symmetrize }: ObjectKernelSettings): void {
  const measure = similarity ?? distance;
  expectSaved(measure === 'precomputed' || isCustom(measure) || (!similarity && isDistanceName(measure)), 'distance');
  expectSaved(typeof symmetrize === 'boolean', 'symmetrize');
  if (similarity) expectSaved(kernel === undefined, 'kernel');
  else
    expectSaved(
      isRecord(kernel) && JSON.stringify(toKernelForm(kernel, 'kernel')) === JSON.stringify(kernel),
      'kernel',
    );
}

/** A model of kernel values together with the training objects, so that it takes objects. */
export class ObjectPipelineModel<T = unknown, M extends AnyModel = AnyModel> extends Model<ObjectPipelineState> {
  readonly #objects: readonly unknown[] | undefined;
  /** The model of the kernel values. */
  readonly model: M;
  readonly classes: AnyModel['classes'];
  readonly hasProbabilities: boolean;
  /** What the distances or similarities are divided by. */
  readonly scale: number;

  /** @internal `unsaved` are training objects that the state could not hold. */
  constructor(state: Omit<ObjectPipelineState, 'model'>, model: M, unsaved?: readonly unknown[]) {
    super({ ...state, model: model.state });
    this.#objects = state.objects === undefined ? unsaved : JSON.parse(state.objects);
    this.model = model;
    this.classes = model.classes;
    this.hasProbabilities = model.hasProbabilities ?? false;
    this.scale = state.scale;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: ObjectPipelineState, inner: AnyModel): ObjectPipelineModel {
    expectModelState(state);
    const { options, features, scale } = state;
    expectSettings(options);
    expectSaved(inner.nFeatures === features, 'features');
    expectPositive(scale, 'scale');
    expectFloats(state.lengths, 'lengths', features);
    expectPositions(state.origins, 'origins', features, options.kernel ? originCount(options.kernel, features) : 0);
    const model = new ObjectPipelineModel(state, inner);
    const space = spaceOf(options);
    if (space) {
      const objects = model.#objects;
      expectSaved(Array.isArray(objects) && objects.length === features, 'objects');
      if (isDistanceName(options.distance)) encodeAll(space, objects, 'training object');
    }
    return model;
  }

  /** The kernel values that `model` sees: a row for each object, and a column for each training object. */
  async transform(objects: ObjectInput<T>, options?: RunOptions): Promise<DenseMatrix> {
    const embedding = { ...this.state, settings: this.options };
    const run = readRunOptions('transform', options);
    return withSession(run, 0, (session) => embed(session, embedding, this.#objects, objects));
  }

  async predict(objects: ObjectInput<T>, options?: RunOptions): Promise<Awaited<ReturnType<M['predict']>>> {
    return this.model.predict(await this.transform(objects, options), options) as Awaited<ReturnType<M['predict']>>;
  }

  async decisionFunction(objects: ObjectInput<T>, options?: RunOptions): Promise<number[] | number[][]> {
    if (!this.model.decisionFunction) throw this.#unsupported('decision function');
    return this.model.decisionFunction(await this.transform(objects, options), options);
  }

  async predictProba(objects: ObjectInput<T>, options?: RunOptions): Promise<number[][]> {
    if (!this.model.predictProba || !this.hasProbabilities) throw this.#unsupported('probabilities');
    return this.model.predictProba(await this.transform(objects, options), options);
  }

  async score(objects: ObjectInput<T>, y?: ArrayLike<Label> | null, options: ScoreOptions = {}): Promise<number> {
    const { signal, engine } = options;
    return this.model.score(await this.transform(objects, { signal, engine }), y as ArrayLike<Label>, options);
  }

  override save(): Uint8Array<ArrayBuffer> {
    if (this.#objects === undefined || this.state.objects !== undefined) return super.save();
    throw new GramianError(
      'UNSUPPORTED',
      'This model cannot be saved: its training objects are not JSON data. Make them of strings, finite numbers, booleans, null, arrays and plain objects.',
    );
  }

  #unsupported(what: string): GramianError {
    return new GramianError('UNSUPPORTED', `This ${this.model.method} model has no ${what}. Use predict.`);
  }
}
