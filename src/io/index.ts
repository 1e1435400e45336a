export type { LibsvmData } from './libsvm-parser.js';
export { type LibsvmOptions, readLibsvm } from './read-libsvm.js';
export type { Source } from './source.js';
