import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  accuracyScore,
  balancedAccuracyScore,
  confusionMatrix,
  f1Score,
  logLoss,
  meanAbsoluteError,
  meanSquaredError,
  precisionScore,
  r2Score,
  recallScore,
  rocAucScore,
  rocCurve,
  rootMeanSquaredError,
} from '../../src/index.ts';
import { total } from '../support/oracle.js';

test('scores of labels, worked by hand', () => {
  const [truth, predicted] = [[...'aaaabbc'], [...'aaabbcc']];
  expect(confusionMatrix(truth, predicted)).toEqual({
    classes: ['a', 'b', 'c'],
    matrix: [
      [3, 1, 0],
      [0, 1, 1],
      [0, 0, 1],
    ],
  });
  expect(accuracyScore(truth, predicted)).toBe(5 / 7);
  expect(accuracyScore(truth, predicted, { sampleWeight: [1, 1, 1, 4, 1, 1, 1] })).toBe(0.5);
  expect(balancedAccuracyScore(truth, predicted)).toBe(0.75);
  expect(precisionScore(truth, predicted)).toBeCloseTo(2 / 3, 14);
  expect(recallScore(truth, predicted, { average: 'weighted' })).toBeCloseTo(5 / 7, 14);
  expect(f1Score(truth, predicted)).toBeCloseTo((6 / 7 + 1 / 2 + 2 / 3) / 3, 14);
  expect(f1Score(truth, predicted, { average: 'micro' })).toBe(5 / 7);
  expect([undefined, 0].map((posLabel) => recallScore([0, 1, 1], [0, 0, 1], { posLabel }))).toEqual([0.5, 1]);
  expect(precisionScore([0, 1], [0, 0])).toBe(0);
  expect(
    logLoss(
      ['b', 'a'],
      [
        [0.5, 0.5],
        [0.25, 0.75],
      ],
    ),
  ).toBeCloseTo(1.5 * Math.LN2, 14);
});

test('scores of numbers, worked by hand', () => {
  const args = [
    [1, 2, 6],
    [2, 2, 3],
  ];
  expect([meanAbsoluteError(...args), meanSquaredError(...args)]).toEqual([4 / 3, 10 / 3]);
  expect(rootMeanSquaredError(...args)).toBeCloseTo(Math.sqrt(10 / 3), 14);
  expect(r2Score(...args)).toBeCloseTo(1 - 10 / 14, 14);
  expect([r2Score([1, 1], [1, 1]), r2Score([1, 1], [1, 2])]).toEqual([1, 0]);
});

test('the area under the ROC curve is the share of pairs in the right order, ties counting half', () =>
  fc.assert(
    fc.property(
      ...[0, 1].map(() => fc.array(fc.integer({ min: 0, max: 6 }), { minLength: 1 })),
      (negative, positive) => {
        const args = [
          [...negative.map(() => 'no'), ...positive.map(() => 'yes')],
          [...negative, ...positive],
        ];
        const wins = positive.flatMap((a) => negative.map((b) => (Math.sign(a - b) + 1) / 2));
        expect(rocAucScore(...args)).toBeCloseTo(total(wins) / wins.length, 12);
        const { fpr, tpr } = rocCurve(...args);
        expect([fpr[0], tpr[0], fpr.at(-1), tpr.at(-1)]).toEqual([0, 0, 1, 1]);
      },
    ),
    { seed: 1 },
  ));

test('mismatched arguments are refused', () => {
  expect(() => accuracyScore([1], [1, 2])).toThrow('1 true values but 2 predictions');
  expect(() => accuracyScore([1], ['1'])).toThrow('another type');
  expect(() => meanSquaredError([], [])).toThrow('no rows');
  expect(() => rocAucScore([1, 1], [0, 1])).toThrow('another class');
});
