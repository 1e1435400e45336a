import type { Label } from '../data/labels.js';
import type { CsrMatrix } from '../data/matrix.js';
import type { Table } from '../data/table.js';
import { fetched, GramianError } from '../errors.js';
import type { PipelineOptions } from '../methods/pipeline.js';
import { type DataFormat, detectFormat, HEAD_BYTES } from './format.js';
import { parseLibsvm } from './read-libsvm.js';
import { checkReadOptions, type ReadOptions } from './read-options.js';
import { chunksOf, expectedBytes, peek, type Source } from './source.js';
import { asUtf8, evidentEncoding } from './text.js';

export interface DataSet {
  readonly format: DataFormat;
  /** A sparse matrix from LIBSVM text, and a table, which a `Pipeline` takes, from the other formats. */
  readonly X: CsrMatrix | Table;
  /** Undefined if there are no labels. */
  readonly y: Float64Array | Label[] | undefined;
  /** When read for a model, rows without a label are kept. If there are any, these are the rows that `y` belongs to. */
  readonly labeledRows?: Int32Array;
  /** LIBSVM text only. */
  readonly zeroBased?: boolean;
  /** What was passed over or assumed. Show these to whoever gave the file. */
  readonly notices: readonly string[];
}

const TABLE_OPTIONS = ['delimiter', 'decimal', 'header', 'missing', 'drop', 'categories', 'keep'] as const;

/** Reads CSV, TSV, ARFF, .npy or LIBSVM text, plain or gzipped, as a stream. The contents decide the format. */
export async function readData(source: Source, given?: ReadOptions): Promise<DataSet> {
  const options = checkReadOptions(given);
  const { name, model } = options;
  const { head, chunks } = await peek(chunksOf(source, name), HEAD_BYTES);
  try {
    const encoding = evidentEncoding(head) ?? options.encoding;
    const format = options.format ?? (options.delimiter ? 'csv' : detectFormat(head, encoding, name));
    const notices: string[] = [];
    if (format !== 'libsvm') {
      const { readTable } = await fetched(import('./read-table.js'));
      const job = { name, options, notices, expectedBytes: expectedBytes(source) };
      return { format, ...(await readTable(chunks, format, encoding, job)), notices };
    }
    const unused = options.label ? 'label' : TABLE_OPTIONS.find((option) => options[option] !== undefined);
    if (unused)
      throw new GramianError(
        'INVALID_OPTION',
        `The option ${unused} (--${unused}) is for tables, but ${name} is LIBSVM text.`,
      );
    const zeroBased = options.zeroBased ?? (model && ((model.options as PipelineOptions).zeroBased ?? false));
    const data = await parseLibsvm(asUtf8(chunks, encoding), name, expectedBytes(source), zeroBased);
    return { format, ...data, y: options.label === false ? undefined : data.y, notices };
  } finally {
    await chunks.return?.();
  }
}
