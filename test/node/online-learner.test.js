// What every learner promises, whatever its method.
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { decodeContainer, encodeContainer } from '../../src/data/container.ts';
import { Session } from '../../src/engine/session.ts';
import { AdaRaker, AdaRakerClassifier, GramianError, loadModel, OM2, Raker, RakerClassifier } from '../../src/index.ts';
import * as remote from '../../src/worker/index.ts';
import { blobs, toCsr } from '../support/generate.js';
import { largestDifference } from '../support/oracle.js';
import { outputsOf, streamed, waves } from '../support/streams.js';

const ROWS = 90;
const START = { warmupRows: 24 };
const few = { nFrequencies: 8 };
const numbers = waves({ rows: ROWS, period: 40 });
/** One class alone at first; the others come late, and not in the order of their names. */
const named = (() => {
  const { X, y } = blobs({ rows: 4 * ROWS, features: 2, classes: 4, spread: 0.6 });
  const classesAt = (t) => (t < 5 ? 1 : t < 15 ? 2 : t < 50 ? 3 : 4);
  const rows = Array.from({ length: ROWS }, (_, t) => 4 * t + (t % classesAt(t)));
  return { X: rows.map((i) => X[i]), y: rows.map((i) => 'cadb'[y[i]]) };
})();
const pairsOf = ({ X, y }) => X.map((x, t) => [x, y[t]]);
const savedState = async (learner) => ({ ...(await learner.toModel()).state, report: undefined });

describe.each([
  ['Raker', new Raker(few), numbers, 0],
  ['AdaRaker', new AdaRaker({ ...few, eta0: 1 }), numbers, 0],
  ['RakerClassifier', new RakerClassifier(few), named, 0],
  ['AdaRakerClassifier', new AdaRakerClassifier({ ...few, loss: 'logistic', restart: 'cold' }), named, 0],
  ['OM2', new OM2(), named, 1e-12],
  ['OM2 at its cap', new OM2({ maxSupport: 12 }), named, 1e-12],
])('%s', (_name, estimator, data, tolerance) => {
  const { X, y } = data;

  test('any mixture of rows, batches, streams and saving gives one result', async () => {
    const whole = estimator.start(START);
    const expected = await whole.partialFit(X, y);
    const outputs = await outputsOf(whole, X);
    const ways = fc.constantFrom('rows', 'batch', 'sparse', 'stream');
    await fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(fc.integer({ min: 1, max: 20 }), ways, fc.boolean())), async (steps) => {
        let learner = estimator.start(START);
        for (const [size, way, saves] of [...steps, [ROWS, 'rows']]) {
          const cut = (items, first = learner.rowsSeen) => items.slice(first, first + size);
          const [part, made] = [{ X: cut(X), y: cut(y) }, cut(expected)];
          if (way === 'stream') await learner.fitStream([part]);
          else if (way === 'rows')
            expect(await Promise.all(pairsOf(part).map((pair) => learner.partialFitRow(...pair)))).toEqual(made);
          else expect(await learner.partialFit(way === 'sparse' ? toCsr(part.X, 2) : part.X, part.y)).toEqual(made);
          if (saves) learner = (await loadModel((await learner.toModel()).save())).resume();
        }
        expect([learner.rowsSeen, learner.runningError]).toEqual([ROWS, whole.runningError]);
        expect(largestDifference(await outputsOf(learner, X), outputs)).toBeLessThanOrEqual(tolerance);
      }),
      {
        seed: 1,
        numRuns: 6,
        examples: [
          [[]],
          [
            [
              [1, 'batch', true],
              [6, 'sparse', true],
            ],
          ],
        ],
      },
    );
  });

  test('predicts at any moment what the next round will, and a snapshot stays as it was', async () => {
    const learner = await streamed(estimator, { X: X.slice(0, 1), y: y.slice(0, 1) }, START);
    const first = await learner.toModel();
    const bytes = first.save();
    for (let t = 1; t < 40; t++) {
      const [now] = await learner.predict([X[t]]);
      if (t % 10 === 1) {
        const ofModel = (await learner.predict(X))[t];
        expect(data === named ? ofModel === now : Math.abs(ofModel - now) < 1e-12).toBe(true);
      }
      expect(await learner.partialFitRow(X[t], y[t])).toBe(now);
    }
    await first.resume().partialFit(X, y);
    expect(first.save()).toEqual(bytes);
    expect(await first.predict(X.slice(0, 1))).toEqual([y[0]]);
  });

  test('a call that is refused or aborted changes nothing', async () => {
    const learner = await streamed(estimator, { X: X.slice(0, 20), y: y.slice(0, 20) }, START);
    const before = await savedState(learner);
    const other = data === named ? 5 : 'five';
    const fresh = data === named ? 'new' : 1;
    await expect(learner.partialFitRow([1, Number.NaN], fresh)).rejects.toThrow('column 1');
    await expect(learner.partialFitRow([1, 2, 3], fresh)).rejects.toThrow('has 3 columns');
    await expect(learner.partialFitRow([1, 2], other)).rejects.toMatchObject({ code: 'INVALID_DATA' });
    await expect(learner.partialFitRow([1e200, 0], fresh)).rejects.toMatchObject({ code: 'NUMERIC_OVERFLOW' });
    await expect(learner.partialFit(X, y.with(50, null))).rejects.toThrow('row 50');
    await expect(learner.partialFit(X.with(60, [1.7e308, -1.7e308]), y)).rejects.toMatchObject({
      code: 'NUMERIC_OVERFLOW',
    });
    const controller = new AbortController();
    const { pause } = Session.prototype;
    const pauses = vi.spyOn(Session.prototype, 'pause').mockImplementation(function () {
      if (pauses.mock.calls.length === 3) controller.abort();
      return pause.call(this);
    });
    await expect(learner.partialFit(X, y, { signal: controller.signal })).rejects.toMatchObject({ code: 'ABORTED' });
    pauses.mockRestore();
    expect(await savedState(learner)).toEqual(before);
    await learner.partialFit(X.slice(20), y.slice(20));
    const expected = await outputsOf(await streamed(estimator, data, START), X);
    expect(largestDifference(await outputsOf(learner, X), expected)).toBeLessThanOrEqual(tolerance);
  });

  test('a fitted model goes on as its loaded copy does', async () => {
    const model = await new estimator.constructor({ ...estimator.options, maxIter: 1 }).fit(X, y);
    const learners = [model.resume(), (await loadModel(JSON.stringify(model))).resume()];
    for (const learner of learners) await learner.partialFit(X.toReversed(), y.toReversed());
    expect(learners[0].rowsSeen).toBe(2 * ROWS);
    expect(await savedState(learners[0])).toEqual(await savedState(learners[1]));
  });
});

test.each([new RakerClassifier(), new AdaRakerClassifier(), new OM2()])(
  '$method learns a class that comes late',
  async (estimator) => {
    const { X, y } = blobs({ rows: 750, classes: 3, spread: 0.5 });
    const rows = [...X.keys()].filter((t) => t >= 600 || y[t] !== 0);
    const learner = await streamed(estimator, { X: rows.map((t) => X[t]), y: rows.map((t) => y[t]) });
    expect(learner.classes).toEqual([0, 1, 2]);
    expect(await learner.score(X, y)).toBeGreaterThan(0.95);
  },
);

test.each([new AdaRaker({ nFrequencies: 1 }), new OM2({ kernels: 'rbf' })])(
  'a damaged $method from the warm-up gives a typed error, or resumes',
  async (estimator) => {
    const { X, y } = estimator.task === 'regression' ? numbers : named;
    const bytes = (await (await streamed(estimator, { X: X.slice(0, 7), y: y.slice(0, 7) })).toModel()).save();
    const pathsIn = (value, path) =>
      Object(value) !== value || ArrayBuffer.isView(value)
        ? [path]
        : [path, ...Object.keys(value).flatMap((key) => pathsIn(value[key], [...path, key]))];
    const { stream, options, machine } = decodeContainer(bytes);
    for (const path of pathsIn({ stream, options, ...(machine && { machine }) }, []).slice(1)) {
      for (const replacement of [undefined, -1, 'x', Float64Array.of(1, 5, 0, 0, 0, 0, 0)]) {
        const state = decodeContainer(bytes);
        path.slice(0, -1).reduce((value, key) => value[key], state)[path.at(-1)] = replacement;
        const outcome = await loadModel(encodeContainer(state))
          .then((model) => model.resume().partialFit(X.slice(7, 10), y.slice(7, 10)))
          .catch((error) => error);
        const works = Array.isArray(outcome) && outcome.every((value) => value !== undefined && !Number.isNaN(value));
        expect(works || outcome instanceof GramianError, `${path.join('.')} = ${replacement}: ${outcome}`).toBe(true);
      }
    }
  },
);

describe('the order of calls', () => {
  const estimator = new Raker(few);
  const { X, y } = numbers;
  const pairs = pairsOf(numbers);

  test('calls that overlap run in the order made, past one that fails', async () => {
    const learner = estimator.start(START);
    async function* slowly(items) {
      for (const item of items) yield await new Promise((resolve) => setImmediate(resolve, item));
    }
    const reused = [...X[30]];
    const calls = [
      learner.partialFit(X.slice(0, 30), y.slice(0, 30)),
      learner.toModel(),
      learner.partialFitRow(reused, y[30]),
    ];
    reused.fill(9);
    calls.push(learner.partialFitRow([1], 0), learner.fitStream(slowly(pairs.slice(31, 60))));
    calls.push(learner.fitStream(pairs.slice(60, 70)), learner.partialFit(X.slice(70), y.slice(70)));
    const results = await Promise.allSettled(calls);
    expect(results.map(({ status }) => status === 'rejected')).toEqual([
      false,
      false,
      false,
      true,
      false,
      false,
      false,
    ]);
    expect(results[1].value.rowsSeen).toBe(30);
    expect(await savedState(learner)).toEqual(await savedState(await streamed(estimator, numbers, START)));
  });

  test('a stream that waits for data lets predictions in, and an abort ends it and what waits behind it', async () => {
    const learner = estimator.start();
    let resolve;
    const waiting = new Promise((own) => {
      resolve = own;
    });
    const seen = [];
    async function* source() {
      for (const pair of pairs.slice(0, 10)) {
        seen.push((await learner.predict([pair[0]]))[0]);
        yield pair;
      }
      resolve();
      await new Promise(() => {});
    }
    const [stream, behind] = [new AbortController(), new AbortController()];
    const running = learner.fitStream(source(), { signal: stream.signal });
    const queued = learner.partialFit(X, y, { signal: behind.signal });
    await waiting;
    expect(seen).toEqual(await estimator.start().partialFit(X.slice(0, 10), y.slice(0, 10)));
    behind.abort();
    await expect(queued).rejects.toMatchObject({ code: 'ABORTED' });
    stream.abort('enough');
    await expect(running).rejects.toMatchObject({ code: 'ABORTED', cause: 'enough' });
    expect((await learner.toModel()).rowsSeen).toBe(10);
  });

  test('an endless iterable can be aborted from a timer, and is closed', async () => {
    let closed = false;
    function* endless() {
      try {
        for (;;) yield* pairs;
      } finally {
        closed = true;
      }
    }
    const [learner, seen] = [estimator.start(), []];
    const options = { signal: AbortSignal.timeout(30), onProgress: ({ rowsSeen }) => seen.push(rowsSeen) };
    await expect(learner.fitStream(endless(), options)).rejects.toMatchObject({ code: 'ABORTED' });
    expect([closed, seen.every((rows) => rows <= learner.rowsSeen)]).toEqual([true, true]);
  });

  test('a bad item is named, and those before it are kept', async () => {
    const [learner, seen] = [estimator.start(), []];
    await expect(learner.fitStream(pairs.with(7, [[1, null], 0]))).rejects.toThrow(/Item 7 .* null at row 0, column 1/);
    await expect(learner.fitStream([5])).rejects.toThrow('[row, target] or { X, y }');
    await expect(learner.fitStream(5)).rejects.toThrow('an iterable');
    await learner.fitStream(pairs.slice(7), { onProgress: (progress) => seen.push(progress) });
    expect([seen[0].rowsSeen, seen.at(-1).rowsSeen]).toEqual([8, ROWS]);
    expect(seen.at(-1).runningError).toBe((await streamed(estimator, numbers)).runningError);
  });
});

test('before any row, regression predicts 0 and the rest say why they cannot answer', async () => {
  expect(await new Raker().start().predict([[1, 2]])).toEqual([0]);
  const learner = new OM2().start();
  expect([await learner.partialFit([], []), learner.rowsSeen, learner.classes]).toEqual([[], 0, []]);
  for (const call of [learner.predict([[1]]), learner.toModel()]) await expect(call).rejects.toThrow('seen no rows');
  expect([await learner.partialFitRow([1], 'a'), learner.runningError]).toEqual([undefined, 1]);
});

test.each([new Raker(few), new OM2()])(
  '$method opens no session for a single row after the warm-up',
  async (estimator) => {
    const data = estimator.task === 'regression' ? numbers : named;
    const learner = await streamed(estimator, data, START);
    const opened = vi.spyOn(Session, 'open');
    for (const [x, target] of pairsOf(data))
      await Promise.all([learner.predict([x]), learner.partialFitRow(x, target)]);
    expect(opened).not.toHaveBeenCalled();
    opened.mockRestore();
  },
);

test('with gramian/worker, a learner starts or resumes on this thread', async () => {
  const { X, y } = numbers;
  const learners = [(await new remote.Raker(few).fit(X, y)).resume(), (await new Raker(few).fit(X, y)).resume()];
  expect(await learners[0].partialFit(X, y)).toEqual(await learners[1].partialFit(X, y));
  expect(await savedState(await streamed(new remote.Raker(few), numbers))).toEqual(
    await savedState(await streamed(new Raker(few), numbers)),
  );
});
