/** Arrays of plain objects as tables. */
import { show } from '../errors.js';
import type { DecimalMark } from './column-types.js';
import { invalidData, isList } from './input.js';
import { isRecord, readOptions } from './options.js';
import { checkTableSize, type Table } from './table.js';
import {
  type ColumnPlan,
  planTraining,
  TableBuilder,
  type TableOptions,
  type TablePlan,
  tableRules,
} from './table-builder.js';

/** One object a row. Its values are numbers, strings, booleans or dates; null, undefined and NaN are missing cells. */
export type Records = readonly object[];

export function isRecords(value: unknown): value is Records {
  return Array.isArray(value) && isRecord(value[0]) && !isList(value[0]);
}

/** `plan` is given every key that any row has. */
export function buildFromRecords(records: Records, plan: (keys: string[]) => TablePlan, decimal?: DecimalMark): Table {
  if (!Array.isArray(records)) throw invalidData(`Expected an array of objects; received ${show(records)}.`);
  const seen = new Set<string>();
  for (const [i, record] of records.entries()) {
    if (!isRecord(record)) throw invalidData(`X has ${show(record)} as row ${i}. Each row must be an object.`);
    for (const key of Object.keys(record)) seen.add(key);
  }
  const keys = [...seen];
  checkTableSize('X', records.length, keys.length);
  const builder = new TableBuilder(plan(keys), {
    name: 'X',
    unit: 'row',
    errorCode: 'INVALID_DATA',
    notices: [],
    expectedRows: records.length,
    decimal,
  });
  for (const [i, record] of (records as Record<string, unknown>[]).entries()) {
    for (const [j, cells] of builder.cells.entries()) {
      if (!cells) continue;
      const value = Object.hasOwn(record, keys[j]) ? record[keys[j]] : undefined;
      if (value === undefined || value === null) cells.addNumber(Number.NaN);
      else if (typeof value === 'number') cells.addNumber(value);
      else if (value instanceof Date) cells.addText(value.toJSON() ?? '');
      else if (['string', 'boolean', 'bigint'].includes(typeof value)) cells.addText(String(value).trim());
      else {
        throw invalidData(
          `X has ${show(value)} at row ${i}, column ${show(keys[j])}. A cell is a number, a string, a boolean, a date or null.`,
        );
      }
    }
    builder.endRow(i);
  }
  return builder.finish().table;
}

/** Makes a table of an array of objects. `Pipeline` does this itself: call it to give options. */
export function toTable(records: Records, options?: TableOptions): Table {
  const settings = readOptions('toTable', tableRules(), options);
  const feature = (name: string): ColumnPlan => ({ name, role: 'feature' });
  return buildFromRecords(records, (keys) => planTraining(keys.map(feature), false, settings), settings.decimal);
}
