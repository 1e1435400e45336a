export type { DataFormat } from './format.js';
export type { LibsvmData } from './libsvm-parser.js';
export { type DataSet, readData } from './read-data.js';
export { type LibsvmOptions, readLibsvm } from './read-libsvm.js';
export type { ReadOptions } from './read-options.js';
export type { Source } from './source.js';
export { formatCsv } from './write-csv.js';
