/** Writes the Node script that does what the page did. Text from a file enters it only through `literal`. */
import type { ReadOptions } from 'gramian/io';
import * as library from '../library.js';
import type { Plan } from './training.js';

/** JSON, with spaces and bare keys as a person would write it. */
function literal(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  return `{ ${fieldsOf(value)} }`;
}

function fieldsOf(value: object): string {
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  const fields = entries.map(([key, item]) => `${/^[a-z]\w*$/i.test(key) ? key : literal(key)}: ${literal(item)}`);
  return fields.join(', ');
}

/** How a second file is read: in the dialect that was set for the first. The model remembers the rest. */
export function dialectOf({ source }: Plan): ReadOptions {
  const { header, decimal, encoding } = source.options;
  return { header, decimal, encoding };
}

function estimatorCode({ method, options }: Plan): { imported: string; expression: string } {
  const estimator = method.create(options);
  const className = Object.entries(library).find(([, exported]) => exported === estimator.constructor)?.[0];
  if (className) return { imported: className, expression: `new ${className}(${literal(options)})` };
  const expression = `methods.find(({ name }) => name === ${literal(method.name)}).create(${literal(options)})`;
  return { imported: 'methods', expression };
}

export function scriptFor(plan: Plan, secondFile?: string): string {
  const { source, preparation, folds, method } = plan;
  const { imported, expression } = estimatorCode(plan);
  const y = method.task === 'novelty' ? 'null' : 'data.y';
  const training = `// Save this beside the data, in a project that has gramian installed, and run: node train.mjs
import { createReadStream, writeFileSync } from "node:fs";
import { crossValidate, Pipeline, ${imported} } from "gramian";
import { ${secondFile ? 'formatCsv, ' : ''}readData } from "gramian/io";

const read = (options) => readData(createReadStream(options.name), options);
const data = await read(${literal(source.options)});
for (const notice of data.notices) console.warn(notice);

const estimator = ${expression};
const pipeline = new Pipeline(estimator, ${literal(preparation)});
const { scoring, mean } = await crossValidate(pipeline, data.X, ${y}, { folds: ${folds} });
console.log(scoring, mean);

const model = await pipeline.fit(data.X, ${y});
writeFileSync("model.gramian", model.save());
`;
  if (!secondFile) return training;
  return `${training}
const fresh = await read({ ${fieldsOf({ name: secondFile, ...dialectOf(plan) })}, model });
const predictions = await model.predict(fresh.X);
writeFileSync("predictions.csv", formatCsv([["prediction"], ...predictions.map((value) => [value])]));
`;
}
