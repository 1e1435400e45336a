// The L1-penalised SVM, min sum_j penalty_j |w_j| + C sum hinge, by the simplex method on its dual.

/** Maximises sum x over x >= 0 and A x <= b, with b >= 0, by Bland's rule. Gives the maximum and the constraints' prices. */
function maximiseSum(A, b) {
  const n = A[0].length;
  const tableau = A.map((row, r) => [...row, ...b.map((_, k) => Number(k === r)), b[r]]);
  const costs = tableau[0].map((_, k) => -Number(k < n));
  const basis = b.map((_, r) => n + r);
  for (;;) {
    const column = costs.findIndex((cost) => cost < -1e-10);
    if (column < 0) return { value: costs.at(-1), prices: costs.slice(n, -1) };
    const ratio = (r) => tableau[r].at(-1) / tableau[r][column];
    const [leaving] = [...b.keys()]
      .filter((r) => tableau[r][column] > 1e-9)
      .sort((r, s) => ratio(r) - ratio(s) || basis[r] - basis[s]);
    const pivot = tableau[leaving].map((value) => value / tableau[leaving][column]);
    for (const row of [...tableau, costs]) {
      const factor = row[column];
      if (factor !== 0) for (let k = 0; k < row.length; k++) row[k] -= factor * pivot[k];
    }
    [tableau[leaving], basis[leaving]] = [pivot, column];
  }
}

export function solveL1Svm(X, signs, C, penalties) {
  const signed = [...penalties.map((_, j) => X.map((row, i) => signs[i] * row[j])), signs];
  const A = [
    ...signed.flatMap((row) => [row, row.map((x) => -x)]),
    ...X.map((_, i) => X.map((_, k) => Number(i === k))),
  ];
  const { value, prices } = maximiseSum(A, [...[...penalties, 0].flatMap((r) => [r, r]), ...X.map(() => C)]);
  return { objective: value, w: penalties.map((_, j) => prices[2 * j] - prices[2 * j + 1]) };
}
