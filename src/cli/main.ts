import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { GramianError } from '../errors.js';
import { addPredictCommand } from './predict.js';
import { addTrainCommand } from './train.js';

const FAILURE = 1;
const USAGE = 2;

/** Runs a command line and gives its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  const program = new Command('gramian')
    .description('Kernel machines on WebGPU and WebAssembly SIMD')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  addTrainCommand(program);
  addPredictCommand(program);
  try {
    await program.parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE;
    if (!(error instanceof GramianError)) throw error;
    process.stderr.write(`error: ${error.message} [${error.code}]\n`);
    return error.code === 'INVALID_OPTION' ? USAGE : FAILURE;
  }
}
