import { expect, test } from 'vitest';
import { SVC } from '../../src/index.ts';
import { blobs } from '../support/generate.js';

test('a page that is not cross-origin isolated trains on one thread', async () => {
  expect(crossOriginIsolated).toBe(false);
  const { X, y } = blobs({ rows: 2000 });
  const { report } = await new SVC().fit(X, y);
  expect(report).toMatchObject({
    status: 'converged',
    backend: 'cpu',
    backendDetail: expect.stringContaining('1 thread'),
  });
});
