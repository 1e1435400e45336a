/** Sends each operation on a data matrix to the GPU, where it is verified, or to the CPU. */
import type { Matrix } from '../data/matrix.js';
import { maxAbs } from '../data/vector.js';
import type { BulkDataOperator, DataOperator, Precision, WeightedRows } from './operations.js';
import { referenceDataOperator } from './reference/operators.js';
import { suitsF32 } from './scheduled-kernel.js';
import type { Session } from './session.js';
import { GramVerifier } from './verify.js';

/** Up to this many stored entries the verifier's sweeps use `reference`; beyond, the `cpu` backend in f64. */
const REFERENCE_ENTRIES = 2 ** 22;

export class ScheduledData implements DataOperator {
  readonly dispose: () => void;
  readonly #host: DataOperator;
  readonly #device: BulkDataOperator | undefined;
  readonly #verifier: GramVerifier | undefined;
  readonly #largest: number;
  readonly #suitsF32: boolean;
  readonly #rowLength: number;

  constructor(
    private readonly session: Session,
    private readonly X: Matrix,
  ) {
    const host = session.host.dataOperator(X, session);
    const device = session.device?.dataOperator(X, session);
    this.#host = host;
    this.#device = device;
    this.#largest = maxAbs(X.data);
    this.#suitsF32 = suitsF32([this.#largest]);
    this.#rowLength = X.data.length / X.shape[0];
    const release = session.reserve(host.residentBytes ?? 0, "The engine's copy of the rows");
    this.dispose = session.own({
      dispose() {
        release();
        host.dispose();
        device?.dispose();
      },
    });
    const { verify } = session.settings;
    if (!device || verify === 'off') return;
    const exact = verify === 'full' || X.data.length <= REFERENCE_ENTRIES ? referenceDataOperator(X, session) : host;
    this.#verifier = new GramVerifier(exact, X, verify === 'full');
  }

  times(p: Float64Array, out?: Float64Array): Promise<Float64Array> {
    return this.session.onHost(this.X.data.length, () => this.#host.times(p, out));
  }

  transposeTimes(v: Float64Array): Promise<Float64Array> {
    return this.session.onHost(this.X.data.length, () => this.#host.transposeTimes(v));
  }

  async gram(over: WeightedRows, precision: Precision): Promise<Float64Array> {
    if (over.rows.length === 0) return new Float64Array(this.X.shape[1] ** 2);
    return this.#run(
      (over.rows.length * this.#rowLength ** 2) / 2,
      precision === 'f32' && suitsF32(over.weights),
      (operator, used) => operator.gram(over, used),
      (result) => this.#verifier?.checkGram(over, result),
    );
  }

  async gramDiagonal(over: WeightedRows, precision: Precision): Promise<Float64Array> {
    if (over.rows.length === 0) return new Float64Array(this.X.shape[1]);
    const used = this.#suitsF32 && suitsF32(over.weights) ? precision : 'f64';
    return this.session.onHost(over.rows.length * this.#rowLength, () => this.#host.gramDiagonal(over, used));
  }

  async gramTimes(over: WeightedRows, p: Float64Array, precision: Precision): Promise<Float64Array> {
    if (over.rows.length === 0) return new Float64Array(p.length);
    // A term has four factors, so it can leave f32's range though each of them suits it.
    const term = maxAbs(over.weights) * this.#largest ** 2 * maxAbs(p);
    const inRange = term > 1e-25 && term * over.rows.length * p.length < 1e38;
    return this.#run(
      2 * over.rows.length * this.#rowLength,
      precision === 'f32' && inRange && suitsF32(p) && suitsF32(over.weights),
      (operator, used) => operator.gramTimes(over, p, used),
      (result) => this.#verifier?.checkProduct(over, p, result),
    );
  }

  #run(
    work: number,
    allowsF32: boolean,
    operation: (operator: BulkDataOperator, precision: Precision) => Promise<Float64Array>,
    verify: (result: Float64Array) => Promise<void> | undefined,
  ): Promise<Float64Array> {
    const { session } = this;
    const device = this.#device;
    const precision = allowsF32 && this.#suitsF32 ? 'f32' : 'f64';
    const onHost = (): Promise<Float64Array> => session.onHost(work, () => operation(this.#host, precision));
    if (precision === 'f64' || !device || !session.device) return onHost();
    const verified = async (): Promise<Float64Array> => {
      const result = await operation(device, 'f32');
      await verify(result);
      return result;
    };
    return session.onDevice(work, verified, onHost);
  }
}
