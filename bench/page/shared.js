// Used both in Node and in the page.

/** A parsed LIBSVM file as plain arrays, the only form that libsvm-js takes. */
export function nestedRows({ X: { data, indices, indptr, shape }, y }) {
  const X = Array.from({ length: shape[0] }, (_, i) => {
    const row = Array.from({ length: shape[1] }, () => 0);
    for (let at = indptr[i]; at < indptr[i + 1]; at++) row[indices[at]] = data[at];
    return row;
  });
  return { X, y: Array.from(y) };
}

export function trainLibsvmJs(SVM, train, held, { C, gamma }) {
  const svm = new SVM({ type: SVM.SVM_TYPES.C_SVC, kernel: SVM.KERNEL_TYPES.RBF, cost: C, gamma, quiet: true });
  const began = performance.now();
  svm.train(train.X, train.y);
  return { seconds: (performance.now() - began) / 1000, predicted: svm.predict(held.X) };
}
