/** The arguments of svm-train, with LIBSVM's defaults. */
import { KERNEL_TYPES, type LibsvmKernel, SVM_TYPES, type SvmType } from '../../io/libsvm-model.js';
import { Arguments, toNumber } from './arguments.js';
import { ENGINE_FLAGS, ENGINE_USAGE } from './engine-flags.js';

export const usage = `Usage: gramian svm-train [options] DATA [MODEL]

Fits an SVM and writes a LIBSVM model. MODEL defaults to the name of DATA plus .model, in the current folder.

  -s TYPE          0 C-SVC (the default), 1 nu-SVC, 2 one-class, 3 epsilon-SVR, 4 nu-SVR
  -t KERNEL        0 linear, 1 polynomial, 2 RBF (the default), 3 sigmoid, 4 precomputed
  -d DEGREE        of the polynomial kernel (default: 3)
  -g GAMMA         of kernels 1, 2 and 3 (default, or if 0: one over the highest index)
  -r COEF0         the constant term of kernels 1 and 3 (default: 0)
  -c C             the cost of an error, for types 0, 3 and 4 (default: 1)
  -n NU            for types 1, 2 and 4 (default: 0.5)
  -p EPSILON       errors up to this size are free, for type 3 (default: 0.1)
  -e TOLERANCE     when to stop (default: 0.001)
  -b 0|1           also fit probabilities (default: 0)
  -wLABEL WEIGHT   multiply C by WEIGHT for one class, for type 0, as in -w-1 5
  -v FOLDS         print a cross-validated score, and write no model
  -m MB            raises the budget for working memory, if above its 2048
  -h 0|1           accepted and without effect: the solver decides when to shrink
  -q               print no result lines but those of -v
${ENGINE_USAGE}`;

export interface TrainSettings {
  readonly type: SvmType;
  /** Gamma 0 stands for the default. */
  readonly kernel: Required<LibsvmKernel>;
  readonly C: number;
  readonly nu: number;
  readonly epsilon: number;
  readonly tol: number;
  readonly probability: boolean;
  readonly weights: ReadonlyMap<number, number>;
  readonly folds: number | undefined;
  readonly memoryBytes: number | undefined;
  readonly quiet: boolean;
}

const DEFAULT_MEMORY_MIB = 2048;

export function trainArguments(args: readonly string[]): Arguments {
  return new Arguments('svm-train', args, (flag) => {
    if (flag === '-q') return 0;
    return /^-([stdgrcnpmehbv]|w[+-]?\d+)$/.test(flag) || ENGINE_FLAGS.includes(flag) ? 1 : undefined;
  });
}

/** Weights given twice for one label multiply. */
function classWeights({ flags }: Arguments): Map<number, number> {
  const weights = new Map<number, number>();
  for (const [flag, text] of flags.filter(([name]) => name.startsWith('-w'))) {
    const label = Number(flag.slice(2));
    weights.set(label, (weights.get(label) ?? 1) * toNumber(flag, text, '0 or more', (value) => value >= 0));
  }
  return weights;
}

export function trainSettings(args: Arguments): TrainSettings {
  const type = SVM_TYPES[args.choice('-s', SVM_TYPES.length) ?? 0];
  const above0 = (flag: string): number | undefined => args.number(flag, 'a number above 0', (value) => value > 0);
  const from0 = (flag: string): number | undefined => args.number(flag, '0 or more', (value) => value >= 0);
  const whole = (flag: string, least: number): number | undefined =>
    args.number(flag, `a whole number, ${least} or more`, (value) => Number.isInteger(value) && value >= least);
  const probability = args.choice('-b', 2) === 1;
  if (probability && type === 'one_class') throw args.misuse('has no probabilities for -s 2. Leave out -b 1');
  args.choice('-h', 2);
  const cache = above0('-m') ?? 0;
  // Scripts pass one set of flags to every type, so a value is held to its range only by the types that use it.
  const usesC = type === 'c_svc' || type.endsWith('svr');
  const usesNu = type === 'one_class' || type.startsWith('nu');
  return {
    type,
    kernel: {
      type: KERNEL_TYPES[args.choice('-t', KERNEL_TYPES.length) ?? 2],
      degree: whole('-d', 0) ?? 3,
      gamma: from0('-g') ?? 0,
      coef0: args.number('-r') ?? 0,
    },
    C: (usesC ? above0('-c') : args.number('-c')) ?? 1,
    nu: args.number('-n', 'above 0 and at most 1', (value) => !usesNu || (value > 0 && value <= 1)) ?? 0.5,
    epsilon: (type === 'epsilon_svr' ? from0('-p') : args.number('-p')) ?? 0.1,
    tol: above0('-e') ?? 0.001,
    probability,
    weights: classWeights(args),
    folds: whole('-v', 2),
    memoryBytes:
      cache > DEFAULT_MEMORY_MIB ? Math.min(Number.MAX_SAFE_INTEGER, Math.round(cache * 2 ** 20)) : undefined,
    quiet: args.values('-q') !== undefined,
  };
}
