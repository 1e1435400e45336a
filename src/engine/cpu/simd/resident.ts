import { entry } from './vector';

// A resident matrix is a record of 4 addresses. Dense rows have no indptr or indices, and sparse rows whose
// values are all 1 have no values.
/* @inline */ export function valuesOf(matrix: usize): usize {
  return entry(matrix, 0);
}
/* @inline */ export function offsetsOf(matrix: usize): usize {
  return entry(matrix, 1);
}
/* @inline */ export function indptrOf(matrix: usize): usize {
  return entry(matrix, 2);
}
/* @inline */ export function indicesOf(matrix: usize): usize {
  return entry(matrix, 3);
}
