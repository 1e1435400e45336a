export type { DataFormat } from './format.js';
export { exportLibsvmModel, type LibsvmExportOptions } from './libsvm-model-export.js';
export { type ImportedModel, importLibsvmModel, type LibsvmImportOptions } from './libsvm-model-import.js';
export type { LibsvmData } from './libsvm-parser.js';
export { type DataSet, readData } from './read-data.js';
export { type LibsvmOptions, readLibsvm } from './read-libsvm.js';
export type { ReadOptions } from './read-options.js';
export type { Source } from './source.js';
export { formatCsv } from './write-csv.js';
