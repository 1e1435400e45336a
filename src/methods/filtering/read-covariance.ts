/** From a covariance as the caller gives it to a checked one: of the right size, symmetric and semidefinite. */
import { invalidData, isList, type MatrixInput, toMatrix, toVector } from '../../data/input.js';
import { countNonZeros, type DenseMatrix, forEachInRow, isCsr, type Matrix, toDense } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { seededRandom, standardNormals } from '../../data/random.js';
import { dot, entrywise, maxAbs, norm } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { show } from '../../errors.js';
import { Cholesky } from '../../linalg/cholesky.js';
import type { Times } from '../../linalg/krylov-factors.js';
import { lanczos } from '../../linalg/lanczos.js';
import { symmetrise } from '../../linalg/rows.js';
import {
  type Covariance,
  denseCovariance,
  diagonalCovariance,
  notDefinite,
  type Operator,
  operatorCovariance,
} from './covariance.js';
import { matrixTimes, probeColumns } from './linear-map.js';
import { toValues } from './mapping.js';
import type { CovarianceInput, NoiseInput, StepContext } from './options.js';

/** Up to this size every covariance is held densely, where definiteness is tested exactly. */
const SMALL_SIZE = 200;
/** An asymmetry or a negative eigenvalue up to this share is put down to rounding, even in f32. */
const ROUNDING = 1e-6;
const TESTING_STEPS = 30;

/** Finishes the checks, for a covariance of `size` variables. */
type Opener = (session: Session, size: number) => Promise<Covariance>;

const indefinite = (name: string): Error =>
  notDefinite(`${name} has a negative eigenvalue. A covariance must be positive semidefinite.`);

function checkSize(name: string, given: number, size: number | undefined): void {
  if (size !== undefined && given !== size)
    throw invalidData(`${name} is for ${given} values where ${size} are needed.`);
}

function checkVariances(name: string, variances: Float64Array): Float64Array {
  const at = variances.findIndex((variance) => variance < 0);
  if (at >= 0) throw notDefinite(`${name} has the variance ${variances[at]} at row ${at}; it must be 0 or more.`);
  return variances;
}

function diagonalOf(C: Matrix): Float64Array {
  const diagonal = new Float64Array(C.shape[0]);
  for (let i = 0; i < diagonal.length; i++) {
    forEachInRow(C, i, (j, value) => {
      if (j === i) diagonal[i] = value;
    });
  }
  return diagonal;
}

/** u'A v against v'A u, for two random vectors. */
export async function checkSymmetric(name: string, times: Times, size: number): Promise<void> {
  const random = seededRandom(0);
  const [u, v] = [standardNormals(size, random), standardNormals(size, random)];
  const [Au, Av] = [await times(u), await times(v)];
  if (Math.abs(dot(u, Av) - dot(v, Au)) > 10 * ROUNDING * (norm(Au) + norm(Av))) {
    throw invalidData(`${name} is not symmetric.`);
  }
}

async function openDense(session: Session, name: string, C: DenseMatrix): Promise<Covariance> {
  const size = C.shape[0];
  const deviations = checkVariances(name, diagonalOf(C)).map(Math.sqrt);
  const release = session.reserve(
    24 * size * size,
    `Checking ${name}`,
    'Give it as a vector or as CSR, or raise memoryBytes.',
  );
  const correlations = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    correlations[i * size + i] = 1;
    for (let j = i + 1; j < size; j++) {
      const [upper, lower, bound] = [C.data[i * size + j], C.data[j * size + i], deviations[i] * deviations[j]];
      if (Math.abs(upper - lower) > ROUNDING * bound) {
        throw invalidData(`${name} is not symmetric: it has ${upper} at row ${i}, column ${j}, and ${lower} opposite.`);
      }
      if (bound === 0 && upper !== 0) throw indefinite(name);
      correlations[i * size + j] = upper && upper / bound;
    }
  }
  if (!(await Cholesky.factorInPlace(session, correlations, size, ROUNDING))) throw indefinite(name);
  release();
  const data = C.data.slice();
  symmetrise(data, size);
  return denseCovariance(name, { data, shape: C.shape });
}

/** A few Lanczos steps find a negative eigenvalue unless it is slight. */
async function openLarge(session: Session, name: string, operator: Operator): Promise<Covariance> {
  const { times, size } = operator;
  await checkSymmetric(name, times, size);
  const { values } = await lanczos(session, { multiply: times, size, which: 'both', maxSteps: TESTING_STEPS });
  if (values[0] < -ROUNDING * maxAbs(values)) throw indefinite(name);
  return operatorCovariance(name, operator);
}

function readVariances(name: string, variances: Float64Array, known: number | undefined): Opener {
  checkSize(name, variances.length, known);
  checkVariances(name, variances);
  return async (_session, size) => {
    checkSize(name, variances.length, size);
    return diagonalCovariance(name, variances);
  };
}

function readMatrix(name: string, C: Matrix, known: number | undefined): Opener {
  if (C.shape[0] !== C.shape[1]) throw invalidData(`${name} is ${C.shape.join(' x ')}, but must be square.`);
  const variances = diagonalOf(C);
  const openDiagonal = readVariances(name, variances, known);
  const nonZeros = (data: Float64Array): number => countNonZeros({ data, shape: [1, data.length] });
  if (nonZeros(C.data) === nonZeros(variances)) return openDiagonal;
  return async (session, size) => {
    checkSize(name, variances.length, size);
    if (!isCsr(C) || size <= SMALL_SIZE) return openDense(session, name, toDense(C));
    const precisions = variances.map((variance) => 1 / (variance || 1));
    const precondition: Times = async (v) => entrywise(v, precisions);
    return openLarge(session, name, { size, times: async (v) => matrixTimes(C, v), matrix: C, precondition });
  };
}

function readProducts(name: string, given: Record<string, unknown>): Opener {
  const checked =
    (method: string, size: number): Times =>
    async (v) =>
      toValues(await (given[method] as Times)(v.slice()), size, `The result of ${method} of ${name}`);
  return async (session, size) => {
    const times = checked('times', size);
    if (size <= SMALL_SIZE) return openDense(session, name, toDense(await probeColumns(session, times, [size, size])));
    return openLarge(session, name, { size, times, solve: given.solve ? checked('solve', size) : undefined });
  };
}

/** Makes at once the checks that take no work. `known` is the size, if that is fixed. */
export function readCovariance(name: string, given: CovarianceInput, known?: number): Opener {
  if (typeof given === 'number') {
    checkVariances(name, toValues(given, 1, name));
    return async (_session, size) => diagonalCovariance(name, new Float64Array(size).fill(given));
  }
  if (isList(given) && !isList(given[0])) return readVariances(name, toVector(given, given.length, name), known);
  const fields: unknown = given;
  if (isRecord(fields) && typeof fields.times === 'function' && typeof (fields.solve ?? fields.times) === 'function') {
    return readProducts(name, fields);
  }
  if (isList(given) || (isRecord(fields) && ('data' in fields || 'get' in fields))) {
    return readMatrix(name, toMatrix(given as MatrixInput, name), known);
  }
  throw invalidData(
    `${name} must be a number, a vector, a matrix, or the functions { times, solve }; received ${show(given)}.`,
  );
}

/** Gives Q or R for one step. */
export type NoiseSource = (session: Session, context: StepContext, size: number) => Promise<Covariance>;

/** A constant covariance is checked and factored once for all steps. */
export function readNoise(name: string, given: NoiseInput, known?: number): NoiseSource {
  if (typeof given === 'function') {
    return async (session, context, size) =>
      readCovariance(`${name} at step ${context.step}`, await given(context), size)(session, size);
  }
  const open = readCovariance(name, given, known);
  let last: { size: number; covariance: Covariance } | undefined;
  return async (session, _context, size) => {
    if (last?.size !== size) last = { size, covariance: await open(session, size) };
    return last.covariance;
  };
}
