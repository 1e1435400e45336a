/** What the descents do alike with the state. */
import { gather, gatherIndices, indicesWhere, sum } from '../../data/vector.js';
import { projectOntoDualSet } from '../dual-set.js';
import { type Gram, matrixFreeGram, type OpenGram, openGram } from '../gram.js';
import { diagonalOf } from '../kernel-blocks.js';
import { update } from '../smo/gradient.js';
import type { DualState } from '../smo/state.js';
import type { DescentTask } from './task.js';

export function gradientAt({ fitted, problem }: DualState, variables: Int32Array, shift = 0): Float64Array {
  const out = new Float64Array(variables.length);
  for (let k = 0; k < out.length; k++) out[k] = fitted[variables[k]] + problem.linear[variables[k]] + shift;
  return out;
}

export function boundsAt({ problem }: DualState, variables: Int32Array): { lower: Float64Array; upper: Float64Array } {
  return { lower: gather(problem.lower, variables), upper: gather(problem.upper, variables) };
}

/** For a descent that keeps its own gradient. */
export function setActive(state: DualState, beta: Float64Array, gradient: Float64Array): void {
  const { active, problem } = state;
  for (let k = 0; k < active.length; k++) {
    state.beta[active[k]] = beta[k];
    state.fitted[active[k]] = gradient[k] - problem.linear[active[k]];
  }
}

/** The tolerance of an augmented Lagrangian's next inner solve. It falls fast to a quarter of the goal, and then slowly. */
export function nextTolerance(last: number, goal: number): number {
  return Math.max(last / 4, Math.min(goal / 4, 0.7 * last), goal / 100);
}

/** Gives the variables new values, and updates the active rows with one product. False if none moved. */
export async function moveTo(task: DescentTask, variables: Int32Array, values: Float64Array): Promise<boolean> {
  const { state, precision, cached } = task;
  const moved = indicesWhere(values.length, (k) => values[k] !== state.beta[variables[k]]);
  const changes = Float64Array.from(moved, (k) => values[k] - state.beta[variables[k]]);
  for (const k of moved) state.beta[variables[k]] = values[k];
  const columns = gatherIndices(state.kernelRows, gatherIndices(variables, moved));
  await task.serve(update(state, state.active, columns, changes, precision, cached));
  return moved.length > 0;
}

/** Runs `use` with products by K on these variables alone. A GPU gets them if they are all the active ones. */
export async function withBlock<T>(
  { session, kernel, state, precision }: DescentTask,
  variables: Int32Array,
  use: (times: (v: Float64Array) => Promise<Float64Array>) => Promise<T>,
): Promise<T> {
  const rows = gatherIndices(state.kernelRows, variables);
  const onDevice = kernel.onDevice && precision === 'f32' && variables === state.active;
  const block: OpenGram | undefined = onDevice ? undefined : await openGram(session, kernel, rows);
  const gram: Gram = block?.gram ?? matrixFreeGram(kernel, rows);
  try {
    return await use(async (v) => {
      await session.pause();
      return gram(v, precision);
    });
  } finally {
    block?.dispose();
  }
}

/** The mean size of K's diagonal, from a sample. */
export async function kernelScale({ kernel, state }: DescentTask): Promise<number> {
  const rows = state.activeKernelRows;
  const step = Math.ceil(rows.length / 64);
  const sample = rows.filter((_, k) => k % step === 0);
  return sum((await diagonalOf(kernel, sample)).map(Math.abs)) / sample.length || 1;
}

/** A point of the box, moved in place to have the sum. Variables at a bound stay there, if the others have room enough. */
export function restoreSum(point: Float64Array, lower: Float64Array, upper: Float64Array, total: number): Float64Array {
  const isFree = (k: number): boolean => point[k] > lower[k] && point[k] < upper[k];
  const [low, high] = [lower, upper].map((bounds) => bounds.map((bound, k) => (isFree(k) ? bound : point[k])));
  const set = sum(low) <= total && total <= sum(high) ? { lower: low, upper: high } : { lower, upper };
  const start = new Float64Array(point.length).fill(total, 0, 1);
  return projectOntoDualSet(point, { ...set, start });
}
