import type { DataSet } from 'gramian/io';
import { type Child, hint, html, notices, table } from '../dom.js';
import { counted } from '../format.js';
import { type Column, type CsrMatrix, isTable, type Label } from '../library.js';

const ROWS_SHOWN = 6;
const COLUMNS_SHOWN = 24;

interface ShownColumn {
  readonly name: string;
  cell(row: number): Label | undefined;
}

function tableColumn(column: Column): ShownColumn {
  if ('codes' in column) return { name: column.name, cell: (row) => column.levels[column.codes[row]] };
  return { name: column.name, cell: (row) => (Number.isNaN(column.values[row]) ? undefined : column.values[row]) };
}

function sparseColumn({ data, indices, indptr }: CsrMatrix, column: number, firstIndex: number): ShownColumn {
  function cell(row: number): number {
    const at = indices.subarray(indptr[row], indptr[row + 1]).indexOf(column);
    return at < 0 ? 0 : data[indptr[row] + at];
  }
  return { name: String(column + firstIndex), cell };
}

function shapeOf({ X }: DataSet): readonly [rows: number, columns: number] {
  return isTable(X) ? [X.rowCount, X.columns.length] : X.shape;
}

/** The first rows of the features, after a leading column of labels or predictions. */
export function previewTable(title: string, data: DataSet, leading?: { name: string; values: ArrayLike<Label> }) {
  const { X, zeroBased } = data;
  const [rowCount, columnCount] = shapeOf(data);
  const columns = Array.from({ length: Math.min(columnCount, COLUMNS_SHOWN) }, (_, j) =>
    isTable(X) ? tableColumn(X.columns[j]) : sparseColumn(X, j, zeroBased ? 0 : 1),
  );
  if (leading) columns.unshift({ name: leading.name, cell: (row) => leading.values[row] });
  const show = (cell?: Label): Child => (cell === undefined ? html('i', { class: 'hint' }, 'missing') : String(cell));
  const rows = Array.from({ length: Math.min(rowCount, ROWS_SHOWN) }, (_, i) => [
    String(i + 1),
    ...columns.map(({ cell }) => show(cell(i))),
  ]);
  const element = table(title, ['Row', ...columns.map(({ name }) => name)], rows);
  element.classList.toggle('labeled', leading !== undefined);
  return element;
}

export function preview(name: string, data: DataSet): Child[] {
  const { X, y, format } = data;
  const [rows, columns] = shapeOf(data);
  const labelName = (isTable(X) && X.origin?.label) || 'label';
  const cut = columns > COLUMNS_SHOWN ? `, the first ${COLUMNS_SHOWN} shown` : '';
  return [
    hint(
      html('strong', {}, name),
      ` · ${format.toUpperCase()} · ${counted(rows, 'row')} · ${counted(columns, 'feature')}${cut}`,
    ),
    previewTable('First rows', data, y && { name: labelName, values: y }),
    notices(data.notices),
  ];
}
