/** From the names in a file to what is done with each column: for training, or for a model to predict. */
import { planPrediction } from '../data/encoding.js';
import { invalidData } from '../data/input.js';
import type { Preparation } from '../data/preparation.js';
import { counted, listed, positionName } from '../data/table.js';
import {
  type ColumnPlan,
  columnFinder,
  planTraining,
  TableBuilder,
  type TablePlan,
  type TableSource,
} from '../data/table-builder.js';
import { GramianError } from '../errors.js';
import { type AnyModel, PipelineModel } from '../methods/pipeline.js';
import type { LayoutHints } from './csv-layout.js';
import type { ReadOptions } from './read-options.js';

export interface TableJob {
  readonly name: string;
  readonly options: ReadOptions;
  readonly expectedBytes: number;
  readonly notices: string[];
}

/** What a format says of a column. Nominal columns are categories on purpose, so they are not screened. */
export type DeclaredType = 'number' | 'nominal' | 'text';

function preparationOf(model: AnyModel | undefined): Preparation | undefined {
  return model instanceof PipelineModel ? model.state.preparation : undefined;
}

/** What the options and the model say of a file, which helps to tell its header from its rows. */
export function expectations({ options }: TableJob): Pick<LayoutHints, 'names' | 'values' | 'missing'> {
  const { model, label } = options;
  const preparation = preparationOf(model);
  const { columns = [], positional = true, origin } = preparation ?? {};
  const labelName = typeof label === 'string' && !/^\d+$/.test(label) ? [label] : [];
  return {
    names: positional ? labelName : columns.map(({ name }) => name),
    values: new Set([...columns.flatMap(({ categories }) => categories ?? []), ...(model?.classes ?? [])]),
    missing: [...(options.missing ?? []).map(String), ...(origin?.missing ?? [])],
  };
}

function uniqueNames(header: readonly string[], { name: file, notices }: TableJob): string[] {
  const counts = new Map<string, number>();
  const renamed: string[] = [];
  const names = header.map((cell, j) => {
    // pandas leaves its index without a name, and calls it this on reading it back.
    const base = cell.normalize().replace(/\s+/g, ' ').trim() || (j === 0 ? 'Unnamed: 0' : positionName(j));
    let name = base;
    while (counts.has(name)) {
      counts.set(base, (counts.get(base) as number) + 1);
      name = `${base} (${counts.get(base)})`;
    }
    counts.set(name, 1);
    if (name !== base) renamed.push(name);
    return name;
  });
  if (renamed.length > 0)
    notices.push(`${file} repeats column names, so the later ones are called ${listed(renamed)}.`);
  return names;
}

function planForModel(model: AnyModel, names: string[], positional: boolean, job: TableJob): TablePlan {
  const { label, missing = [], drop = [] } = job.options;
  const find = columnFinder(names);
  const labelAt = label === undefined || label === false ? -1 : find(label, 'label');
  const dropped = new Set(drop.map((reference) => find(reference, 'drop')));
  const others = [...names.keys()].filter((j) => j !== labelAt && !dropped.has(j));
  const preparation = preparationOf(model);
  let inner: Pick<TablePlan, 'columns' | 'missing'>;
  if (preparation)
    inner = planPrediction(
      preparation,
      others.map((j) => names[j]),
      positional,
    );
  else if (others.length === model.nFeatures || others.length === model.nFeatures + 1) {
    const plan = (j: number, k: number): ColumnPlan =>
      k < model.nFeatures ? { name: names[j], role: 'kept', type: 'number' } : { name: names[j], role: 'label' };
    inner = { columns: others.map(plan), missing: [] };
  } else {
    throw invalidData(
      `The data has ${counted(others.length, 'column')}, but the model takes ${model.nFeatures}, and then perhaps a label.`,
    );
  }
  const columns = names.map((name, j): ColumnPlan => ({ name, role: j === labelAt ? 'label' : 'skipped' }));
  for (const [k, j] of others.entries())
    if (label === undefined || inner.columns[k].role !== 'label') columns[j] = inner.columns[k];
  const labelColumn = columns.find(({ role }) => role === 'label');
  if (labelColumn && typeof model.classes?.[0] === 'string') labelColumn.type = 'text';
  return { columns, positional: false, missing: [...inner.missing, ...missing.map(String)], predicting: true };
}

function planForTraining(names: string[], positional: boolean, options: ReadOptions, types?: readonly DeclaredType[]) {
  const columns = names.map((name, j): ColumnPlan => {
    if (types?.[j] === 'nominal') return { name, role: 'kept', type: 'text' };
    return { name, role: 'feature', type: types?.[j] };
  });
  const { label = options.task === 'novelty' ? false : undefined } = options;
  const plan = planTraining(columns, positional, options);
  if (label === false) return plan;
  const find = columnFinder(names);
  const at = label === undefined ? columns.findLastIndex(({ role }) => role !== 'skipped') : find(label, 'label');
  if (at < 0) return plan;
  // A nominal class of 0 and 1 gives the same labels as those numbers in any other format.
  const isForced = options.categories?.some((reference) => find(reference, 'categories') === at);
  columns[at].role = 'label';
  if (options.task === 'regression') columns[at].type = 'number';
  else if (!isForced && columns[at].type === 'text') columns[at].type = undefined;
  return plan;
}

/** `header` is the names, or the number of columns if there are none. */
export function startTable(
  job: TableJob,
  header: readonly string[] | number,
  source: Omit<TableSource, 'name' | 'notices' | 'errorCode'>,
  types?: readonly DeclaredType[],
): TableBuilder {
  const { name, options, notices } = job;
  const positional = typeof header === 'number';
  const names = positional ? Array.from({ length: header }, (_, j) => positionName(j)) : uniqueNames(header, job);
  try {
    const plan = options.model
      ? planForModel(options.model, names, positional, job)
      : planForTraining(names, positional, options, types);
    return new TableBuilder(plan, { ...source, name, notices, errorCode: 'INVALID_FILE' });
  } catch (error) {
    if (!(error instanceof GramianError) || error.code === 'TOO_LARGE') throw error;
    throw new GramianError(error.code, `${name}: ${error.message}`);
  }
}
