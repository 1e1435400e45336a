/** The sum of the `obj` values that svm-train printed, with the sign of a dual objective. */
export function nativeDualObjective(log) {
  return -[...log.matchAll(/^obj = (\S+),/gm)].reduce((total, match) => total + Number(match[1]), 0);
}
