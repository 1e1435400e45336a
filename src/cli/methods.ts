/** The table of methods for the command line. All but the SVMs load on demand, since compiling them would delay every start. */
import { GramianError } from '../errors.js';
import { openAny, predicts, type Restorers } from '../io/open-model.js';
import type { Method } from '../methods/method.js';
import type { AnyModel } from '../methods/pipeline.js';
import { svmMethods } from '../methods/svm/table.js';

export async function methodNamed(name: string): Promise<Method> {
  return svmMethods.find((method) => method.name === name) ?? (await import('../methods/table.js')).findMethod(name);
}

export async function methodsHelp(): Promise<string> {
  const { methods } = await import('../methods/table.js');
  const width = Math.max(...methods.map(({ name }) => name.length));
  return `\nMethods:\n${methods.map(({ name, summary }) => `  ${name.padEnd(width)}  ${summary}`).join('\n')}`;
}

async function tableFor(method: unknown): Promise<Restorers> {
  if (svmMethods.some(({ name }) => name === method)) return svmMethods;
  return (await import('../io/load-model.js')).everyMethod();
}

/** Opens a model to predict with. It may keep the bytes as its own. */
export async function openModel(bytes: Uint8Array): Promise<AnyModel> {
  const model = await openAny(tableFor, bytes, undefined, true);
  if (predicts(model)) return model;
  throw new GramianError(
    'UNSUPPORTED',
    `A ${model.method} model predicts nothing. Call its transform method from JavaScript.`,
  );
}
