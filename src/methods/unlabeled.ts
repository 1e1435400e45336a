/** The fit option `unlabeled`: rows without labels, with the columns of X. */
import { invalidData, type MatrixInput, toMatrix } from '../data/input.js';
import { isCsr, type Matrix, toCsr } from '../data/matrix.js';
import { concatIndices } from '../data/vector.js';

/** The rows of X, then the unlabeled ones. As in prediction, sparse rows may have another width. */
export function withUnlabeled(X: Matrix, unlabeled: MatrixInput): Matrix {
  const more = toMatrix(unlabeled, 'unlabeled');
  if (more.shape[0] === 0) return X;
  if (more.shape[1] !== X.shape[1] && !(isCsr(more) && (isCsr(X) || more.shape[1] < X.shape[1])))
    throw invalidData(`unlabeled has ${more.shape[1]} columns, but X has ${X.shape[1]}.`);
  const [top, bottom] = isCsr(X) || isCsr(more) ? [toCsr(X), toCsr(more)] : [X, more];
  const data = new Float64Array(top.data.length + bottom.data.length);
  data.set(top.data);
  data.set(bottom.data, top.data.length);
  const shape = [X.shape[0] + more.shape[0], Math.max(X.shape[1], more.shape[1])] as const;
  if (!isCsr(top) || !isCsr(bottom)) return { data, shape };
  const indptr = concatIndices([top.indptr, bottom.indptr.subarray(1).map((at) => at + top.data.length)]);
  return { data, indices: concatIndices([top.indices, bottom.indices]), indptr, shape };
}
