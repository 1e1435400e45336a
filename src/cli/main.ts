import { GramianError } from '../errors.js';
import { LIBSVM_COMMANDS } from './libsvm/commands.js';

const FAILURE = 1;
const USAGE = 2;

/** Commands are loaded on demand, so that none pays for the start-up of another. */
async function run(args: readonly string[]): Promise<boolean> {
  const [name, ...rest] = args[0] === 'help' ? [args[1], '--help'] : args;
  const command = LIBSVM_COMMANDS.get(name);
  if (!command) return (await import('./program.js')).runProgram(args);
  const { usage, run: runCommand } = await command.load();
  if (rest.length === 0) process.stderr.write(usage);
  else if (rest.includes('--help')) process.stdout.write(usage);
  else await runCommand(rest);
  return rest.length > 0;
}

/** Runs a command line and gives its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  try {
    return (await run(args)) ? 0 : USAGE;
  } catch (error) {
    if (!(error instanceof GramianError)) throw error;
    process.stderr.write(`error: ${error.message} [${error.code}]\n`);
    return error.code === 'INVALID_OPTION' ? USAGE : FAILURE;
  }
}
