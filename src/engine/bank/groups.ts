/**
 * Sorts a bank's kernels into groups that share their sums over the features. Each member is then
 *
 *     factor * left(a) * right(b) * finish(scale * shared(a, b) + constant),
 *
 * where `shared` is a planned kernel without its finish, or a table of stored values.
 */
import { type Matrix, takeColumns } from '../../data/matrix.js';
import { maxAbs } from '../../data/vector.js';
import type { BasicKernel, Kernel } from '../../kernels/kernel.js';
import type { RowScales } from '../combined-kernels.js';
import {
  Finish,
  fitsF32,
  type KernelPlan,
  kernelOverflow,
  LARGEST_KERNEL_VALUE,
  planKernel,
  Term,
} from '../kernel-plan.js';
import { largestValue, type ValueTable } from '../opaque-kernels.js';
import type { Precision } from '../operations.js';
import { requireNonNegative } from '../scheduled-kernel.js';
import { unitDiagonalScales } from '../self-values.js';
import { type Lattice, latticeOf } from './lattice.js';

export interface Member {
  /** In the bank. */
  readonly position: number;
  readonly factor: number;
  readonly rowScales?: RowScales;
}

export interface BasicMember extends Member {
  readonly kernel: BasicKernel<number>;
  /** Whether the row scales give it a unit diagonal, but for a mask. */
  readonly normalized: boolean;
}

/** Basic kernels on the same columns whose sums differ only by a factor and a constant. */
export interface Family {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly members: BasicMember[];
}

export interface FusedMember extends Member {
  readonly finish: number;
  readonly degree: number;
  readonly scale: number;
  readonly constant: number;
  readonly largestEntry: number;
  readonly entryError: Record<Precision, number>;
}

export type Group = { readonly members: readonly FusedMember[] } & (
  | { readonly plan: KernelPlan; readonly lattice?: Lattice }
  | { readonly table: ValueTable; readonly size: number }
);

interface Peeled {
  readonly kernel: BasicKernel<number>;
  readonly factor: number;
  readonly normalized: boolean;
  readonly columns?: readonly number[];
}

/** The basic kernel within factors, normalisations and choices of columns, if that is all there is. */
export function peel(
  kernel: Kernel<number>,
  outer: Omit<Peeled, 'kernel'> = { factor: 1, normalized: false },
): Peeled | undefined {
  switch (kernel.type) {
    case 'scaled':
      return peel(kernel.kernel, outer.normalized ? outer : { ...outer, factor: outer.factor * kernel.factor });
    case 'normalized':
      return peel(kernel.kernel, { ...outer, normalized: true });
    case 'columns':
      return peel(kernel.kernel, { ...outer, columns: kernel.columns.map((at) => outer.columns?.[at] ?? at) });
    case 'sum':
    case 'product':
    case 'custom':
    case 'precomputed':
      return undefined;
    default:
      return { ...outer, kernel };
  }
}

const INNER_PRODUCTS: readonly string[] = ['linear', 'polynomial', 'sigmoid'];
const UNIT_DIAGONAL: readonly string[] = ['rbf', 'laplacian', 'chi-squared'];

function timesMask(scales: Float64Array, mask: Float64Array | undefined): Float64Array {
  return mask ? scales.map((scale, i) => scale * mask[i]) : scales;
}

/** The families of the kernels that `peel` can open. `masks` multiply the rows and columns of each kernel. */
export function toFamilies(
  kernels: readonly (Peeled | undefined)[],
  inputs: readonly [Matrix, Matrix],
  masks: readonly RowScales[] | undefined,
): Family[] {
  const views = new Map<string, readonly [Matrix, Matrix]>([['', inputs]]);
  const families = new Map<string, Family>();
  for (const [position, peeled] of kernels.entries()) {
    if (!peeled) continue;
    const { kernel, factor, columns = [] } = peeled;
    const view = columns.join();
    if (!views.has(view)) {
      const left = takeColumns(inputs[0], columns);
      views.set(view, [left, inputs[0] === inputs[1] ? left : takeColumns(inputs[1], columns)]);
    }
    const [A, B] = views.get(view) as readonly [Matrix, Matrix];
    const key = `${INNER_PRODUCTS.includes(kernel.type) ? 'linear' : kernel.type} ${view}`;
    if (!families.has(key)) {
      for (const X of new Set([A, B])) requireNonNegative(kernel, X);
      families.set(key, { A, B, members: [] });
    }
    const normalized = peeled.normalized && !UNIT_DIAGONAL.includes(kernel.type);
    let rowScales = masks?.[position];
    if (normalized) {
      const left = unitDiagonalScales(kernel, A);
      const right = A === B ? left : unitDiagonalScales(kernel, B);
      rowScales = [timesMask(left, rowScales?.[0]), timesMask(right, rowScales?.[1])];
    }
    families.get(key)?.members.push({ position, kernel, factor, normalized, rowScales });
  }
  return [...families.values()];
}

/** The kernel whose sums the family shares: the narrowest, whose rounding is the worst. */
function representative({ members }: Family): BasicKernel<number> {
  if (INNER_PRODUCTS.includes(members[0].kernel.type)) return { type: 'linear' };
  const gammaOf = (kernel: BasicKernel<number>): number => ('gamma' in kernel ? kernel.gamma : 0);
  return members.map(({ kernel }) => kernel).reduce((a, b) => (gammaOf(b) > gammaOf(a) ? b : a));
}

/** Of a finish on an exact argument, in roundoffs. */
const FINISH_ERROR = 8;
const ROUNDOFF = { f32: 2 ** -24, f64: 2 ** -53 };

/** `largest` bounds the finished value, and `slope` is the factor by which an error in the shared sum reaches it. */
type Formula = Pick<FusedMember, 'finish' | 'degree' | 'scale' | 'constant'> & { largest: number; slope: number };

function formulaOf(
  kernel: BasicKernel<number>,
  shared: BasicKernel<number>,
  largestShared: number,
  term: number = Term.product,
): Formula {
  const plain = { finish: Finish.identity, degree: 1, scale: 1, constant: 0, largest: largestShared, slope: 1 };
  if (kernel.type === 'linear' || kernel.type === 'intersection') return plain;
  if (kernel.type === 'truncated-l1') {
    const constant = kernel.radius - (shared as typeof kernel).radius;
    return { ...plain, finish: Finish.ramp, constant, largest: kernel.radius };
  }
  if (kernel.type === 'sigmoid')
    return {
      ...plain,
      finish: Finish.tanh,
      scale: kernel.gamma,
      constant: kernel.coef0,
      largest: 1,
      slope: kernel.gamma,
    };
  if (kernel.type === 'polynomial') {
    const { gamma, coef0, degree } = kernel;
    const argument = gamma * largestShared + Math.abs(coef0);
    const slope = gamma * degree * argument ** (degree - 1);
    return { finish: Finish.power, degree, scale: gamma, constant: coef0, largest: argument ** degree, slope };
  }
  const scale = kernel.gamma / (shared as typeof kernel).gamma;
  // The rounding of x reaches exp(-gamma |a - b|^2) in proportion to sqrt(gamma), since a wider kernel sees farther rows.
  const slope = term === Term.squaredDifference ? Math.sqrt(scale) : scale;
  return { ...plain, finish: Finish.exp, scale, largest: 1, slope };
}

/** `shrink` is what the row scales multiply the largest entry, and its error, by. */
function fuse(member: Member, formula: Formula, sharedError: Record<Precision, number>, shrink?: number): FusedMember {
  const { position, factor, rowScales } = member;
  const { largest, slope, ...finish } = formula;
  const scales = rowScales?.map(maxAbs) ?? [1, 1];
  const size = factor * (shrink ?? scales[0] * scales[1]);
  const error = (precision: Precision): number =>
    size * (slope * sharedError[precision] + FINISH_ERROR * finish.degree * largest * ROUNDOFF[precision]);
  const inRange = sharedError.f32 < Infinity && fitsF32([largest, factor, size * largest, finish.scale, ...scales]);
  const entryError = { f32: inRange ? error('f32') : Infinity, f64: error('f64') };
  return { position, factor, rowScales, ...finish, largestEntry: size * largest, entryError };
}

/** Undefined if no accurate form of the family's rows fits in memory. See `planKernel` for `denseAbove`. */
export function planFamily(family: Family, denseAbove: number): Group | undefined {
  const shared = representative(family);
  const plan = planKernel(shared, family.A, family.B, denseAbove);
  if (!plan) return undefined;
  const members = family.members.map((member) => {
    const { kernel } = member;
    const formula = formulaOf(kernel, shared, plan.largestEntry, plan.term);
    if (!(formula.largest < LARGEST_KERNEL_VALUE)) throw kernelOverflow(kernel);
    // A definite kernel's value, and its rounding, are bounded by those of the two rows with themselves.
    const isDefinite = formula.finish === Finish.identity || (formula.finish === Finish.power && formula.constant >= 0);
    return fuse(
      member,
      formula,
      plan.entryError,
      member.normalized && isDefinite ? 1 / (formula.largest || 1) : undefined,
    );
  });
  const lattice = members.some(({ rowScales }) => rowScales) ? undefined : latticeOf(shared, family.A, family.B);
  return { plan: { ...plan, finish: Finish.identity }, lattice, members };
}

/** A group of one, whose size x size values are stored. */
export function storedGroup(member: Member, table: ValueTable, size: number): Group {
  const formula = formulaOf({ type: 'linear' }, { type: 'linear' }, largestValue(table, size));
  return { table, size, members: [fuse(member, formula, { f32: 0, f64: 0 })] };
}
