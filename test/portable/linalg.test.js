import { Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { withSession } from '../../src/engine/run.ts';
import { createEngine } from '../../src/index.ts';
import { Cholesky } from '../../src/linalg/cholesky.ts';
import { pcg } from '../../src/linalg/pcg.ts';
import { randomRows, randomVector } from '../support/generate.js';
import { largestDifference } from '../support/oracle.js';

function definiteSystem(size) {
  const root = new Matrix(randomRows(size, size));
  const M = root.mmul(root.transpose()).add(Matrix.eye(size));
  const rhs = Float64Array.from(randomVector(size, 2));
  return { M, rhs, expected: solve(M, Matrix.columnVector(rhs)).to1DArray() };
}

describe.each(['reference', 'cpu'])('Cholesky on %s', (backend) => {
  test.each([1, 7, 48, 49, 203])('size %i', async (size) => {
    const engine = await createEngine({ backend });
    const { M, rhs, expected } = definiteSystem(size);
    await withSession({ engine }, 0, async (session) => {
      const matrix = Float64Array.from(M.to1DArray());
      expect(largestDifference((await Cholesky.factor(session, matrix, size)).solve(rhs), expected)).toBeLessThan(
        1e-11,
      );
      matrix[size * size - 1] = -1;
      expect(await Cholesky.factor(session, matrix, size)).toBeUndefined();
    });
    engine.dispose();
  });
});

test('PCG converges, takes one step with an exact preconditioner, and says when it does not converge', async () => {
  const { M, rhs, expected } = definiteSystem(20);
  const apply = (matrix) => async (p) => Float64Array.from(matrix.mmul(Matrix.columnVector(p)).to1DArray());
  const problem = { multiply: apply(M), rhs, tolerance: 1e-11, maxSteps: 100 };
  const plain = await pcg(problem);
  expect(plain.status).toBe('converged');
  expect(largestDifference(plain.x, expected)).toBeLessThan(1e-10);
  expect(await pcg({ ...problem, precondition: apply(solve(M, Matrix.eye(20))) })).toMatchObject({
    status: 'converged',
    steps: 1,
  });
  expect(await pcg({ ...problem, start: Float64Array.from(expected) })).toMatchObject({
    status: 'converged',
    steps: 0,
  });
  expect(await pcg({ ...problem, maxSteps: 2 })).toMatchObject({ status: 'max-iterations', steps: 2 });
  expect((await pcg({ ...problem, multiply: apply(M.clone().neg()) })).status).toBe('breakdown');
});
