/** The transition or the observation of a model, with checks on whatever the caller's functions return. */
import { invalidData, type MatrixInput, toMatrix, toVector } from '../../data/input.js';
import type { DenseMatrix, Matrix } from '../../data/matrix.js';
import { finiteNumber } from '../../data/options.js';
import { addScaled } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import type { Times } from '../../linalg/krylov-factors.js';
import { rescale } from '../../linalg/rows.js';
import { diagonalMatrix, type LinearMap, mapRows, matrixMap, productMap } from './linear-map.js';
import type { JacobianFunction, ProductFunction, StateFunction, StepContext } from './options.js';

export interface MappingInput {
  readonly value: StateFunction | MatrixInput | number;
  readonly jacobian?: JacobianFunction | MatrixInput;
  readonly tangent?: ProductFunction;
  readonly adjoint?: ProductFunction;
}

/** A mapping in one step. */
export interface Mapping {
  readonly apply: Times;
  applyToRows(states: DenseMatrix): Promise<DenseMatrix>;
  jacobianAt(x: Float64Array): Promise<LinearMap>;
}

/** Gives the mapping for one step, in which its results have `size` values. */
export type MappingSource = (session: Session, context: StepContext, size: number) => Mapping;

/** Checks and copies a vector, for which a number may stand. */
export function toValues(given: unknown, size: number, name: string): Float64Array {
  return toVector(typeof given === 'number' ? [given] : given, size, name);
}

/** Balances the truncation error of a central difference against its rounding error. */
const RELATIVE_STEP = Math.cbrt(Number.EPSILON);

/** J v at x. No variable moves by more than `RELATIVE_STEP` of its size, or of 1 if it is smaller. */
async function centralDifference(apply: Times, x: Float64Array, v: Float64Array, size: number): Promise<Float64Array> {
  let reach = 0;
  for (let i = 0; i < x.length; i++) reach = Math.max(reach, Math.abs(v[i]) / Math.max(1, Math.abs(x[i])));
  const h = RELATIVE_STEP / reach;
  if (h === Infinity) return new Float64Array(size);
  const ahead = await apply(addScaled(x.slice(), h, v));
  return rescale(addScaled(ahead, -1, await apply(addScaled(x.slice(), -h, v))), 0.5 / h);
}

function checkShape(J: Matrix, rows: number | undefined, n: number, name: string): Matrix {
  if (J.shape[1] !== n) {
    throw invalidData(`${name} is ${J.shape.join(' x ')}, but the state has ${n} values: it needs a column for each.`);
  }
  if (rows !== undefined && J.shape[0] !== rows) {
    throw invalidData(`${name} is ${J.shape.join(' x ')}, but must give ${rows} values: it needs a row for each.`);
  }
  return J;
}

function matrixSource(name: string, J: Matrix): MappingSource {
  return (session, { step }, size) => {
    if (size !== J.shape[0]) {
      throw invalidData(`The ${name} at step ${step} has ${size} values where ${J.shape[0]} are needed.`);
    }
    const map = matrixMap(session, J);
    return { apply: map.times, applyToRows: map.timesRows, jacobianAt: async () => map };
  };
}

/** `n` is the size of the state. Functions get copies, and their results are copied, so they may reuse arrays. */
export function readMapping(name: 'transition' | 'observation', input: MappingInput, n: number): MappingSource {
  const { value, jacobian, tangent, adjoint } = input;
  const rows = name === 'transition' ? n : undefined;
  const product = (tangent && `${name}Tangent`) ?? (adjoint && `${name}Adjoint`);
  if (typeof value !== 'function') {
    const needless = jacobian === undefined ? product : `${name}Jacobian`;
    if (needless) {
      throw new GramianError('INVALID_OPTION', `${name} is linear, and so its own Jacobian. Leave out ${needless}.`);
    }
    if (typeof value !== 'number') return matrixSource(name, checkShape(toMatrix(value, name), rows, n, name));
    return matrixSource(name, diagonalMatrix(new Float64Array(n).fill(finiteNumber(1)(value, name))));
  }
  if (jacobian !== undefined && product) {
    throw new GramianError('INVALID_OPTION', `Give ${name}Jacobian or ${product}, not both.`);
  }
  const readJacobian = (given: MatrixInput, size: number | undefined, label: string): Matrix =>
    checkShape(toMatrix(given, label), size, n, label);
  const constant =
    jacobian === undefined || typeof jacobian === 'function'
      ? undefined
      : readJacobian(jacobian, rows, `${name}Jacobian`);

  return (session, context, size) => {
    const resultOf = (part: string): string => `The result of ${name}${part} at step ${context.step}`;
    const apply: Times = async (x) => toValues(await value(x.slice(), context), size, resultOf(''));
    const productAt =
      (x: Float64Array, given: ProductFunction, part: string, length: number): Times =>
      async (v) =>
        toValues(await given(x.slice(), v.slice(), context), length, resultOf(part));
    return {
      apply,
      applyToRows: (states) => mapRows(session, states, size, apply),
      async jacobianAt(x) {
        if (constant) return matrixMap(session, checkShape(constant, size, n, `${name}Jacobian`));
        if (typeof jacobian === 'function') {
          return matrixMap(session, readJacobian(await jacobian(x.slice(), context), size, resultOf('Jacobian')));
        }
        const times: Times = tangent
          ? productAt(x, tangent, 'Tangent', size)
          : (v) => centralDifference(apply, x, v, size);
        return productMap(session, [size, n], times, adjoint && productAt(x, adjoint, 'Adjoint', n));
      },
    };
  };
}
