/**
 * The plan's formula in the JavaScript that gpu.js turns into fragment shaders. It is text, so that no minifier changes it.
 * `a` and `b` hold the rows of each side: `width` features, then the row's offset.
 */
import type { KernelPlan } from '../kernel-plan.js';

/** The channels of a texel. */
export const VECTORS_A_PASS = 4;
/** Columns summed in f32 by one thread. */
export const SPAN = 256;
/** Columns summed apart, which keeps the chain of additions as short as verify.ts takes it to be. */
const RUN = 16;

/** Of x and y, in the order of `Term`. The floor turns 0 / 0 into 0. */
const TERMS = [
  'x * y',
  '(x - y) * (x - y)',
  'Math.abs(x - y)',
  'Math.abs(Math.min(Math.max(y, Math.min(x, 0)), Math.max(x, 0)))',
  'x * (y / Math.max(x + y, 1e-37))',
];

/** From z to `value`, in the order of `Finish`. As in WGSL, pow and tanh are unsafe, and so is exp of a large argument. */
const FINISHES = [
  'const value = z;',
  'let value = z; for (let d = 1; d < degree; d++) { value *= z; }',
  'const value = Math.exp(Math.min(Math.max(z, -50), 0));',
  'const e = Math.exp(Math.max(-2 * Math.abs(z), -50)); const value = (Math.sign(z) * (1 - e)) / (1 + e);',
  'const value = Math.max(z, 0);',
];

/** Statements that set `value` to k(a_row, b_column). Terms are added in fours, as in WGSL, which rounds less. */
function entry({ term, finish }: KernelPlan, row: string, column: string): string {
  return `
    let sum = 0;
    for (let first = 0; first < width; first += 4) {
      let part = 0;
      for (let k = 0; k < 4; k++) {
        const x = a[${row} * (width + 1) + first + k];
        const y = b[${column} * (width + 1) + first + k];
        part += ${TERMS[term]};
      }
      sum += part;
    }
    const z = scale * sum + (a[${row} * (width + 1) + width] + b[${column} * (width + 1) + width]);
    ${FINISHES[finish]}`;
}

export interface Program {
  readonly source: string;
  readonly argumentTypes: Record<string, string>;
  readonly returnType: string;
}

const SHARED_ARGUMENTS = { a: 'Array', b: 'Array', width: 'Integer', degree: 'Integer', scale: 'Float' };

/** output[i][j] = k(a_i, b_j). */
export function blockProgram(plan: KernelPlan): Program {
  const source = `function (a, b, width, degree, scale) {
    ${entry(plan, 'this.thread.y', 'this.thread.x')}
    return value;
  }`;
  return { source, argumentTypes: SHARED_ARGUMENTS, returnType: 'Float' };
}

/** output[s][i][v] = the sum over the columns j of span s of k(a_i, b_j) factors[4 j + v]. */
export function productProgram(plan: KernelPlan): Program {
  const source = `function (a, b, width, degree, scale, factors, columns) {
    const totals = [0, 0, 0, 0];
    for (let run = 0; run < ${SPAN}; run += ${RUN}) {
      const parts = [0, 0, 0, 0];
      for (let step = 0; step < ${RUN}; step++) {
        const j = this.thread.y * ${SPAN} + run + step;
        if (j >= columns) break;
        ${entry(plan, 'this.thread.x', 'j')}
        ${[0, 1, 2, 3].map((v) => `parts[${v}] += value * factors[4 * j + ${v}];`).join('\n')}
      }
      ${[0, 1, 2, 3].map((v) => `totals[${v}] += parts[${v}];`).join('\n')}
    }
    return totals;
  }`;
  return {
    source,
    argumentTypes: { ...SHARED_ARGUMENTS, factors: 'Array', columns: 'Integer' },
    returnType: 'Array(4)',
  };
}
