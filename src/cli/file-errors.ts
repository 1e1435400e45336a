import { GramianError, messageOf } from '../errors.js';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is not a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would pass the limit on its size',
  EROFS: 'the file system is read-only',
};

export function fileError(action: 'read' | 'write', path: string, cause: unknown): GramianError {
  const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
  return new GramianError('IO_ERROR', `Cannot ${action} ${path}: ${reason}.`, { cause });
}
