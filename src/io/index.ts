export { exportLibsvmModel, type LibsvmExportOptions } from './libsvm-model-export.js';
export { type ImportedModel, importLibsvmModel, type LibsvmImportOptions } from './libsvm-model-import.js';
export type { LibsvmData } from './libsvm-parser.js';
export { type LibsvmOptions, readLibsvm } from './read-libsvm.js';
export type { Source } from './source.js';
