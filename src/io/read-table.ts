/** The formats that hold tables. `readData` loads this only when it meets one. */
import type { Label } from '../data/labels.js';
import { isText, type Table } from '../data/table.js';
import { presentRows } from '../data/table-builder.js';
import type { DataFormat } from './format.js';
import { readArff } from './read-arff.js';
import { readCsv } from './read-csv.js';
import { readNpy } from './read-npy.js';
import type { Chunks } from './source.js';
import type { TableJob } from './table-plan.js';
import { decodeText } from './text.js';

export async function readTable(
  chunks: Chunks,
  format: Exclude<DataFormat, 'libsvm'>,
  encoding: string | undefined,
  job: TableJob,
): Promise<{ X: Table; y: Label[] | undefined; labeledRows?: Int32Array }> {
  const builder = await (format === 'npy'
    ? readNpy(chunks, job)
    : (format === 'arff' ? readArff : readCsv)(decodeText(chunks, encoding, job.name, job.notices), job));
  const { table: X, label } = builder.finish();
  const rows = label ? presentRows(label, X.rowCount) : [];
  if (!label || rows.length === 0) return { X, y: undefined };
  const y = Array.from(rows, (row): Label => (isText(label) ? label.levels[label.codes[row]] : label.values[row]));
  return rows.length < X.rowCount ? { X, y, labeledRows: rows as Int32Array } : { X, y };
}
