/** The flags that several commands share, and the engine and estimator that they describe. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { isRecord } from '../data/options.js';
import type { EngineOptions } from '../engine/backends.js';
import type { Engine } from '../engine/engine.js';
import { messageOf } from '../errors.js';
import type { Method } from '../methods/method.js';
import { methodNamed } from './methods.js';
import { openEngine } from './open-engine.js';

export interface EngineFlags {
  backend: EngineOptions['backend'];
  threads?: number;
  memory?: number;
  verify?: EngineOptions['verify'];
}

export interface MethodFlags {
  method: string;
  options?: Record<string, unknown>;
  cost?: number;
  nu?: number;
  epsilon?: number;
  alpha?: number;
  rank?: number;
  probability?: boolean;
  classWeight?: unknown;
  solver?: string;
  tol?: number;
  maxIter?: number;
  kernel?: string;
  gamma?: number | string;
  degree?: number;
  coef0?: number;
  perColumn?: boolean;
  views?: unknown;
  norm?: number;
}

export function parseNumber(text: string): number {
  const value = text.trim() === '' ? Number.NaN : Number(text);
  if (!Number.isFinite(value)) throw new InvalidArgumentError('It must be a number.');
  return value;
}

export function parseObject(text: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new InvalidArgumentError(`It is not JSON: ${messageOf(error)}.`);
  }
  if (!isRecord(value)) throw new InvalidArgumentError('It must be a JSON object, such as {"C":10}.');
  return value;
}

export function addEngineFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--backend <name>', 'where to compute')
        .choices(['auto', 'webgpu', 'cpu', 'reference'])
        .default('auto'),
    )
    .option('--threads <count>', 'threads of the cpu backend (default: all cores)', parseNumber)
    .option('--memory <MiB>', 'the budget for working memory (default: 2048)', parseNumber)
    .addOption(
      new Option('--verify <amount>', 'how much of each GPU result to check').choices(['sample', 'full', 'off']),
    );
}

export function addMethodFlags(command: Command): Command {
  return command
    .option('--method <name>', 'one of the methods below', 'svc')
    .option('--options <json>', "the estimator's options; the flags below override them", parseObject)
    .option('-C, --cost <number>', 'the cost of a margin violation', parseNumber)
    .option(
      '--kernel <type>',
      'linear, polynomial, rbf, sigmoid, laplacian, chi-squared, intersection, truncated-l1 or precomputed',
    )
    .option('--gamma <value>', "a number, 'scale' or 'auto'", (text) =>
      text === 'scale' || text === 'auto' ? text : parseNumber(text),
    )
    .option('--degree <number>', 'of the polynomial kernel', parseNumber)
    .option('--coef0 <number>', 'of the polynomial and sigmoid kernels', parseNumber)
    .option('--nu <share>', 'of nu-svc, nu-svr and one-class', parseNumber)
    .option('--epsilon <number>', 'of svr', parseNumber)
    .option('--alpha <number>', 'of kernel-ridge', parseNumber)
    .option(
      '--rank <count>',
      'svc and kernel-ridge: fit on this many low-rank features, for very many rows',
      parseNumber,
    )
    .option('--per-column', 'multiple kernels: add kernels on each single column')
    .option(
      '--views <json>',
      'multiple kernels: named sets of columns, such as {"size":["length","mass"]}',
      parseObject,
    )
    .option('--norm <p>', 'mkl: the norm of the weights; above 1, every kernel keeps some', parseNumber)
    .option('--probability', 'calibrate class probabilities')
    .option('--class-weight <weights>', "'balanced', or JSON from label to weight", (text) =>
      text === 'balanced' ? text : parseObject(text),
    )
    .option('--solver <name>', 'the algorithm, where a method has several')
    .option('--tol <number>', 'the stopping tolerance', parseNumber)
    .option('--max-iter <count>', 'the most iterations', parseNumber);
}

/** `inputs` are the files that the command is about to read. */
export function engineFrom(
  { backend, threads, memory, verify }: EngineFlags,
  inputs: readonly string[],
): Promise<Engine> {
  const memoryBytes = memory === undefined ? undefined : Math.round(memory * 2 ** 20);
  return openEngine({ backend, threads, verify, memoryBytes }, inputs);
}

function defined(values: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
}

export async function estimatorFrom(
  flags: MethodFlags,
): Promise<{ method: Method; estimator: ReturnType<Method['create']> }> {
  const {
    cost: C,
    nu,
    epsilon,
    alpha,
    rank,
    probability,
    classWeight,
    solver,
    tol,
    maxIter,
    perColumn,
    views,
    norm,
  } = flags;
  const options: Record<string, unknown> = {
    ...flags.options,
    ...defined({ C, nu, epsilon, alpha, rank, probability, classWeight, solver, tol, maxIter, perColumn, views, norm }),
  };
  const named = await methodNamed(flags.method);
  const { classifier } = named;
  const method = classifier?.losses.includes(options.loss as string) ? await methodNamed(classifier.name) : named;
  const { kernel: type, gamma, degree, coef0 } = flags;
  const kernel = defined({ type, gamma, degree, coef0 });
  if (Object.keys(kernel).length > 0) {
    // A method that takes only a bank gets this one kernel on each view.
    const defaults = method.create().options;
    const name = ('perColumn' in defaults || 'kernels' in defaults) && !('kernel' in defaults) ? 'kernels' : 'kernel';
    const given = options[name];
    options[name] = {
      ...(isRecord(given) && 'type' in given ? given : { type: typeof given === 'string' ? given : 'rbf' }),
      ...kernel,
    };
  }
  return { method, estimator: method.create(options) };
}
