/** Stable names for what went wrong. Messages may be reworded; codes are not. */
export type ErrorCode =
  /** The rows, labels or weights cannot be used as given. */
  | 'INVALID_DATA'
  /** An option is unknown, of the wrong type or out of range. */
  | 'INVALID_OPTION'
  /** A data file does not follow its format. */
  | 'INVALID_FILE'
  /** A saved model is truncated, corrupt or not a model. */
  | 'INVALID_MODEL'
  /** A saved model comes from a newer release. */
  | 'MODEL_TOO_NEW'
  /** The model or format cannot do what was asked of it. */
  | 'UNSUPPORTED'
  /** The work is beyond a stated limit or the memory budget. */
  | 'TOO_LARGE'
  /** Values left the range of f64. */
  | 'NUMERIC_OVERFLOW'
  /** The method needs a positive definite matrix, and the kernel does not give one. */
  | 'NOT_POSITIVE_DEFINITE'
  /** The backend asked for does not exist here. */
  | 'BACKEND_UNAVAILABLE'
  /** The device was lost, ran out of memory or refused the work, or a worker died. */
  | 'BACKEND_FAILED'
  /** A device result differed from the f64 reference. */
  | 'VERIFICATION_FAILED'
  /** The engine or handle was used after `dispose()`. */
  | 'DISPOSED'
  /** The caller's signal fired. */
  | 'ABORTED'
  /** A file could not be read or written. */
  | 'IO_ERROR';

/** Every error that Gramian raises on purpose. An abort is named `AbortError`, as in the web platform. */
export class GramianError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = code === 'ABORTED' ? 'AbortError' : 'GramianError';
    this.code = code;
  }
}

export function abortError(signal: AbortSignal | undefined): GramianError {
  return new GramianError('ABORTED', 'The operation was aborted.', { cause: signal?.reason });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** A short rendering of any value, for the "received ..." part of a message. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (ArrayBuffer.isView(value)) return `a ${value.constructor.name}`;
  if (typeof value === 'object' && value !== null) return 'an object';
  return String(value);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A module that loads on demand. A page may have lost its network since it loaded the rest. */
export function fetched<T>(module: Promise<T>): Promise<T> {
  return module.catch((cause) => {
    throw new GramianError('IO_ERROR', `A part of Gramian could not be loaded: ${messageOf(cause)}`, { cause });
  });
}
