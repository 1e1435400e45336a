export type { EngineOptions } from './backends.js';
export { createEngine, type Engine } from './engine.js';
export type { BlockSelection, DataMatrix, KernelMatrix, KernelSelection, RowSelection } from './handles.js';
export type { BackendName, Precision } from './operations.js';
export type { BackendReport, GpuUsage } from './session.js';
