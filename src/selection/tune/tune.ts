import type { Label } from '../../data/labels.js';
import { count, invalidOption, oneOf, type Rule } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import type { ScaleName } from '../../data/scaling.js';
import { maxAbs } from '../../data/vector.js';
import { GramianError } from '../../errors.js';
import { type Estimator, type FitOptions, readFitOptions } from '../../methods/estimator.js';
import { toTargets } from '../../methods/kernel-model.js';
import { type AnyModel, Pipeline, type PipelineInput, suitedTo, takesKernelValues } from '../../methods/pipeline.js';
import { SVC } from '../../methods/svm/svc.js';
import { type FoldOptions, foldRules } from '../folds.js';
import type { Scoring } from '../scoring.js';
import { defaultSpace, kernelWithFreeWidth } from './default-space.js';
import { Judge, type Judged, type Trial } from './judge.js';
import { bestOf, halve, type OnShare, refine, tightestConsistent, within } from './searches.js';
import { sharesKernelValues } from './shared-svm.js';
import {
  type AnyEstimator,
  drawFrom,
  gridOf,
  MAX_CANDIDATES,
  type Params,
  type SearchSpace,
  type Space,
  spaceRule,
  toCandidate,
  valuesOf,
} from './space.js';

export interface TuneOptions extends FitOptions, FoldOptions {
  /** The values to try. Default: C, alpha or nu, and the kernel's width, around values that suit the data. */
  space?: SearchSpace;
  /** `'auto'` is the grid of a given space. Without one it is a grid with a refinement, or halving for many rows. */
  search?: 'auto' | 'grid' | 'random' | 'halving';
  /** The points that a random search draws. Default: 30. */
  trials?: number;
  /** Default: a pipeline's own. Otherwise `'auto'`, which tries them, or with a `space` that of a `Pipeline` for a table and none for a matrix. */
  scale?: ScaleName | 'auto';
}

export interface Tuning {
  /** Fitted on all rows with the best options. It is a `PipelineModel` if the rows needed preparing. */
  readonly model: AnyModel;
  /** All options of the best estimator. */
  readonly options: object;
  /** Those that were searched. */
  readonly params: Params;
  readonly scale: ScaleName;
  readonly scoring: Scoring;
  /** Its cross-validated score. As the best of many, it is a little optimistic. */
  readonly score: number;
  readonly std: number;
  /** Every candidate, in the order of the search. */
  readonly history: readonly Trial[];
  readonly warnings: readonly string[];
  readonly seconds: number;
}

/** Beyond these many rows the default search halves: for SVMs, which share their work, and for other methods. */
const HALVING_ROWS = { shared: 6000, separate: 500 };
/** Scalings are compared on at most this many rows. */
const SCALING_ROWS = 1500;
/** Where each stage's share of the progress ends. */
const STAGES = { scaling: 0.1, search: 0.75, refinement: 0.95 };
const PROGRESS_SECONDS = 0.02;

/** Scales under which the estimator with its own options does best. Rows within -1 and 1 are taken to be scaled already. */
async function chooseScale(
  judge: Judge,
  base: AnyEstimator,
  shared: boolean,
  spread: number | undefined,
  onShare: OnShare,
): Promise<ScaleName> {
  if (maxAbs(judge.prepared('none').data) <= 1) return 'none';
  // Only a width that follows the data makes raw columns safe to try.
  const scales: ScaleName[] = kernelWithFreeWidth(base) ? ['standard', 'minmax', 'none'] : ['standard', 'minmax'];
  const probes = scales.flatMap((scale) => {
    const space = Object.entries(defaultSpace(base, judge.prepared(scale), spread)).map(([name, values]) => {
      const all = valuesOf(values);
      return [
        name,
        all.length < 3 ? all.slice(0, 1) : all.slice(all.length / 2 - (shared ? 1 : 0), all.length / 2 + 1),
      ];
    });
    return gridOf({ scale: [scale], ...Object.fromEntries(space) }).map((params) => toCandidate(base, scale, params));
  });
  return bestOf(judge, await judge.judge(probes, SCALING_ROWS, onShare)).candidate.scale;
}

function edgeWarnings(space: Space, { candidate: { params } }: Judged): string[] {
  return Object.entries(space).flatMap(([name, given]) => {
    const values = valuesOf(given) as number[];
    const isAtEdge =
      values.length > 2 &&
      typeof values[0] === 'number' &&
      [Math.min(...values), Math.max(...values)].includes(params[name] as number);
    return isAtEdge
      ? [`The best ${name}, ${params[name]}, is at the edge of the space. A value beyond it may do better.`]
      : [];
  });
}

/** The same values, drawn from the whole range between them. */
function asIntervals(space: Space): Space {
  const entries = Object.entries(space).map(([name, given]) => {
    const values = valuesOf(given) as number[];
    return [
      name,
      values.length > 2 ? { min: Math.min(...values), max: Math.max(...values), log: true, steps: 2 } : values,
    ];
  });
  return Object.fromEntries(entries);
}

type Rest = [X: PipelineInput, y?: ArrayLike<Label> | null, options?: TuneOptions];

/**
 * Finds good options by cross-validation, and fits all rows with them. The estimator defaults to `new SVC()`; one of your
 * own must be able to be made again as `new Class(options)`.
 */
export function tune(estimator: Estimator<never, AnyModel>, ...rest: Rest): Promise<Tuning>;
export function tune(...rest: Rest): Promise<Tuning>;
export async function tune(...args: unknown[]): Promise<Tuning> {
  const began = performance.now();
  const seconds = (): number => (performance.now() - began) / 1000;
  const hasEstimator = typeof (args[0] as Estimator | undefined)?.fit === 'function';
  const [given, X, y, options] = (hasEstimator ? args : [new SVC(), ...args]) as [AnyEstimator, ...Rest];
  const pipeline = given instanceof Pipeline ? given.options : undefined;
  const base = given instanceof Pipeline ? (given.estimator as AnyEstimator) : given;
  const rules = {
    ...foldRules(base.task),
    space: spaceRule,
    search: oneOf('auto', 'grid', 'random', 'halving'),
    trials: count(30),
    scale: ((value, name) =>
      value === undefined ? value : oneOf('auto', 'standard', 'minmax', 'none')(value, name)) as Rule<
      TuneOptions['scale']
    >,
  };
  const {
    space: givenSpace,
    search,
    trials,
    scale: givenScale,
    onProgress,
    ...settings
  } = readFitOptions(options, rules, 'tune');
  if (trials > MAX_CANDIDATES) throw invalidOption('tune: trials', `at most ${MAX_CANDIDATES}`, trials);
  const judge = new Judge(base, X, y, { ...settings, pipeline });
  const spread = base.task === 'regression' ? toTargets(y as ArrayLike<number>, judge.plan.weights).spread : undefined;
  const isUnlabeled = base.task === 'novelty' && !y;
  const shared = sharesKernelValues(base, settings.scoring);
  let told = { fraction: 0, at: -Infinity };
  const onShare: OnShare = (share) => {
    if (!onProgress || seconds() - told.at < PROGRESS_SECONDS) return;
    told = { fraction: Math.max(told.fraction, Math.min(0.999, share)), at: seconds() };
    onProgress({ fraction: told.fraction, iterations: judge.history.length, seconds: told.at });
  };

  const usual = judge.takesTable || (isUnlabeled && !givenSpace) ? 'standard' : 'none';
  const asked =
    givenScale ?? pipeline?.scale ?? (takesKernelValues(base) ? 'none' : givenSpace || isUnlabeled ? usual : 'auto');
  if (takesKernelValues(base) && asked !== 'none')
    throw invalidOption('tune: scale', "'none' with a precomputed kernel, whose values are not features", asked);
  onShare(0);
  const scale =
    asked === 'auto' ? await chooseScale(judge, base, shared, spread, within(onShare, 0, STAGES.scaling)) : asked;
  const space = givenSpace ?? defaultSpace(base, judge.prepared(scale), spread);
  // The default space covers these options itself.
  const start = givenSpace && scale !== 'none' ? suitedTo(base, y, judge.plan.weights, Object.keys(space)) : base;
  const create = (params: Params): ReturnType<typeof toCandidate> => toCandidate(start, scale, params);
  const points =
    search === 'random'
      ? drawFrom(givenSpace ?? asIntervals(space), trials, seededRandom(settings.seed))
      : gridOf(space);
  const isAutomatic = search === 'auto' && !givenSpace && !isUnlabeled;
  const halves = search === 'halving' || (isAutomatic && judge.rowCount > HALVING_ROWS[shared ? 'shared' : 'separate']);
  const refines = isAutomatic && shared && !halves;
  const searching = within(onShare, STAGES.scaling, refines ? STAGES.search : STAGES.refinement);
  let judged = halves
    ? await halve(judge, points.map(create), searching)
    : await judge.judge(points.map(create), judge.rowCount, searching);
  if (refines) judged = await refine(judge, judged, create, within(onShare, STAGES.search, STAGES.refinement));

  const best = (isUnlabeled ? tightestConsistent : bestOf)(judge, judged);
  const { candidate, trial } = best;
  if (trial.score === undefined)
    throw new GramianError(judge.failure?.code ?? 'INVALID_DATA', `Every candidate failed. ${trial.error}`, {
      cause: judge.failure,
    });
  const { signal, engine, sampleWeight } = settings;
  const finishing = within(onShare, STAGES.refinement, 1);
  const model = await judge
    .learnerOf(candidate)
    .fit(X as never, y as never, { signal, engine, sampleWeight, onProgress: ({ fraction }) => finishing(fraction) });
  const failed = judge.history.filter(({ error }) => error);
  const warnings = [
    ...judge.warnings,
    ...(givenSpace ? edgeWarnings(space, best) : []),
    ...(givenSpace && failed.length > 0
      ? [`${failed.length} of the candidates failed. The first: ${failed[0].error}`]
      : []),
    ...model.report.warnings,
  ];
  const { history } = judge;
  onProgress?.({ fraction: 1, iterations: history.length, seconds: seconds() });
  const { params, estimator } = candidate;
  const { score, std = 0 } = trial;
  return {
    model,
    options: estimator.options,
    params,
    scale: candidate.scale,
    scoring: settings.scoring,
    score,
    std,
    history,
    warnings,
    seconds: seconds(),
  };
}
