/** Squared-hinge SVMs, solved again and again as their kernel and costs move. */
import type { Label } from '../../data/labels.js';
import { gather, gatherIndices, indicesWhere, maxAbs } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { type HingeProblems, toHingeProblems } from '../../methods/hinge-problems.js';
import type { LabeledRows } from '../../methods/labeled-rows.js';
import type { MultiClass } from '../../methods/multiclass.js';
import { withRidge } from '../../solvers/kernel-blocks.js';
import type { HingeProblem, Plane } from '../../solvers/squared-hinge/loss.js';
import { type NewtonSolution, solveByNewton } from '../../solvers/squared-hinge/newton.js';
import { ridgeOf } from './fitted.js';

/** Some rows with their sides and weights. */
export interface Sample {
  readonly rows: Int32Array;
  readonly signs: Float64Array;
  readonly weights: Float64Array;
}

/** A solved two-class problem, seen as a hard-margin machine on `ridged`. */
export interface Machine {
  readonly session: Session;
  /** K + diag(1 / cost). Between different rows it is K. */
  readonly ridged: KernelOperator;
  readonly training: Sample;
  readonly heldOut: Sample;
  /** With their coefficients y alpha. */
  readonly support: Sample & { readonly coefficients: Float64Array };
  readonly solution: NewtonSolution;
}

/** Of the largest alpha: what is left of a row that the solver has moved out of the margin. */
const NEGLIGIBLE = 1e-9;

function sampleAt({ rows, signs, weights }: Sample, at: Int32Array): Sample {
  return { rows: gatherIndices(rows, at), signs: gather(signs, at), weights: gather(weights, at) };
}

export class Machines {
  readonly termsOf: HingeProblems['termsOf'];
  readonly #samples: readonly { training: Sample; heldOut: Sample }[];
  readonly #starts: Plane[] = [];
  /** Whether kernel values must be in f64, as they must once f32 has fallen short. */
  #exact = false;

  constructor(
    private readonly session: Session,
    data: LabeledRows<Label>,
    multiClass: MultiClass,
    isHeldOut: (row: number) => boolean = () => false,
    /** Of the optimality conditions. The relative gap is about its square. */
    private readonly tolerance = 1e-5,
  ) {
    const { problems, termsOf } = toHingeProblems(data, multiClass, 1);
    this.termsOf = termsOf;
    this.#samples = problems.map(({ rows, signs, costs: weights }) => {
      const part = (held: boolean): Sample =>
        sampleAt(
          { rows, signs, weights },
          indicesWhere(rows.length, (i) => isHeldOut(rows[i]) === held),
        );
      return { training: part(false), heldOut: part(true) };
    });
  }

  /** `costs` has one for each row of the kernel. Each machine starts from its last solution. */
  async solve(kernel: KernelOperator, costs: Float64Array, exact = false): Promise<Machine[]> {
    const { session } = this;
    this.#exact ||= exact;
    const ridged = withRidge(kernel, ridgeOf(costs));
    const machines: Machine[] = [];
    for (const [k, { training, heldOut }] of this.#samples.entries()) {
      const problem: HingeProblem = { ...training, costs: gather(costs, training.rows), ridge: 1 };
      const solution = await this.#solveOne(kernel, problem, this.#starts[k]);
      this.#starts[k] = solution;
      const u = solution.coefficients;
      const least = NEGLIGIBLE * maxAbs(u);
      const used = indicesWhere(u.length, (i) => training.signs[i] * u[i] > least);
      const support = { ...sampleAt(training, used), coefficients: gather(u, used) };
      machines.push({ session, ridged, training, heldOut, support, solution });
      await session.pause();
    }
    return machines;
  }

  async #solveOne(kernel: KernelOperator, problem: HingeProblem, start: Plane | undefined): Promise<NewtonSolution> {
    const { session, tolerance } = this;
    const from = (plane?: Plane): Promise<NewtonSolution> =>
      solveByNewton(session, kernel, problem, { tolerance, exact: this.#exact, start: plane });
    let solution = await from(start);
    if (solution.status !== 'converged' && solution.precision === 'f32') {
      this.#exact = true;
      solution = await from(solution);
    }
    if (solution.status !== 'converged')
      session.warn('Some of the fits along the way did not converge. Scale the features, or start from a lower C.');
    return solution;
  }
}
