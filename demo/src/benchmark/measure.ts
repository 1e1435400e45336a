/** Times one backend on an RBF kernel matrix times a vector, the product that training and prediction spend their time in. */
import { type BackendName, createEngine, type Engine } from 'gramian/engine';
import { seededRandom } from '../random.js';
import { FEATURES, type Timing } from './timing.js';

const KERNEL = { type: 'rbf', gamma: 6 / FEATURES } as const;
const [SMALLEST, LARGEST] = [256, 32_768];
/** The size doubles until a run takes this long, so that slow backends finish soon and fast ones have enough to do. */
const LONG_ENOUGH_SECONDS = 0.06;
const RUNS = 3;
const ROWS_CHECKED = 16;

function problemOf(size: number) {
  const random = seededRandom(size);
  const numbers = (length: number) => new Float64Array(length).map(() => random() - 0.5);
  // Two sets of rows, so that no backend can halve its work by symmetry.
  const [A, B] = [0, 1].map(() => ({ data: numbers(size * FEATURES), shape: [size, FEATURES] as [number, number] }));
  return { size, A, B, vector: numbers(size) };
}

type Problem = ReturnType<typeof problemOf>;

/** The largest difference from the reference on rows spread over the result, relative to the largest of its values. */
async function differenceFromReference({ size, A, B, vector }: Problem, product: ArrayLike<number>): Promise<number> {
  const rows = Array.from({ length: ROWS_CHECKED }, (_, k) => Math.round((k * (size - 1)) / (ROWS_CHECKED - 1)));
  const engine = await createEngine({ backend: 'reference' });
  try {
    const [exact] = await (await engine.kernelMatrix(KERNEL, A, B)).times([vector], { rows });
    return Math.max(...rows.map((row, k) => Math.abs(product[row] - exact[k]))) / Math.max(...exact.map(Math.abs));
  } finally {
    engine.dispose();
  }
}

async function time(engine: Engine, { size, A, B, vector }: Problem) {
  const K = await engine.kernelMatrix(KERNEL, A, B);
  try {
    // The first run uploads the rows and compiles the code.
    const [product] = await K.times([vector]);
    let seconds = Infinity;
    // One short run is enough to show that the matrix has to grow.
    for (let run = 0; run < RUNS && (seconds >= LONG_ENOUGH_SECONDS || size === LARGEST); run++) {
      const began = performance.now();
      await K.times([vector]);
      seconds = Math.min(seconds, (performance.now() - began) / 1000);
    }
    return { product, seconds, report: K.report };
  } finally {
    K.dispose();
  }
}

export async function measure(backend: BackendName): Promise<Timing> {
  const engine = await createEngine({ backend });
  try {
    for (let size = SMALLEST; ; size *= 2) {
      const problem = problemOf(size);
      const { product, seconds, report } = await time(engine, problem);
      if (seconds < LONG_ENOUGH_SECONDS && size < LARGEST) continue;
      const difference = await differenceFromReference(problem, product);
      const detail = report.backendDetail;
      return { backend, detail, isSoftware: detail.includes('(software)'), size, seconds, difference };
    }
  } finally {
    engine.dispose();
  }
}
