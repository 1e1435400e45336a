export { LHalfSVC, type LHalfSVCOptions } from './l-half-svc.js';
export { LHalfSVCModel } from './model.js';
