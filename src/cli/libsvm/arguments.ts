/** Command lines in LIBSVM's style: flags with their values, then file names. */
import { invalidOption } from '../../data/options.js';
import { GramianError, show } from '../../errors.js';
import { parseDecimal } from '../../io/decimal.js';

export class Arguments {
  /** Every flag in order, with its values. */
  readonly flags: (readonly string[])[] = [];
  readonly files: string[] = [];

  /** `arity` gives the number of values that a flag takes, or undefined if there is no such flag. */
  constructor(
    private readonly command: string,
    args: readonly string[],
    arity: (flag: string) => number | undefined,
  ) {
    for (let at = 0; at < args.length; at++) {
      const word = args[at];
      if (word === '-' || !word.startsWith('-')) {
        this.files.push(word);
        continue;
      }
      const flag = word.startsWith('--') && word.includes('=') ? word.split('=') : [word];
      const count = arity(flag[0]);
      if (count === undefined) throw this.misuse(`has no option ${show(word)}`);
      while (flag.length <= count && at + 1 < args.length) flag.push(args[++at]);
      if (flag.length !== count + 1)
        throw this.misuse(`needs ${count === 1 ? 'a value' : 'two values'} for ${flag[0]}`);
      this.flags.push(flag);
    }
  }

  misuse(problem: string): GramianError {
    const { command } = this;
    return new GramianError('INVALID_OPTION', `${command} ${problem}. See gramian ${command} --help.`);
  }

  expectFiles(least: number, most: number, names: string): string[] {
    const { files } = this;
    if (files.length >= least && files.length <= most) return files;
    throw this.misuse(`takes ${names}, and received ${files.length} file names`);
  }

  /** The values of a flag. If it is given twice, the last counts. */
  values(name: string): string[] | undefined {
    return this.flags.findLast(([flag]) => flag === name)?.slice(1);
  }

  number(name: string, expected = 'a number', test?: (value: number) => boolean): number | undefined {
    const text = this.values(name)?.[0];
    return text === undefined ? undefined : toNumber(name, text, expected, test);
  }

  /** A whole number below `count`. */
  choice(name: string, count: number): number | undefined {
    const expected = count === 2 ? '0 or 1' : `a whole number from 0 to ${count - 1}`;
    return this.number(name, expected, (value) => Number.isInteger(value) && value >= 0 && value < count);
  }
}

export function toNumber(name: string, text: string, expected = 'a number', test?: (value: number) => boolean): number {
  const value = parseDecimal(text);
  if (Number.isNaN(value) || test?.(value) === false) throw invalidOption(name, expected, text);
  return value;
}
