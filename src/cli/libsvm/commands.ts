interface LibsvmCommand {
  readonly summary: string;
  load(): Promise<{ usage: string; run(args: readonly string[]): Promise<void> }>;
}

/** These parse their own arguments: `-h 0` and `-w-1 2` mean something else, or nothing, to an ordinary parser. */
export const LIBSVM_COMMANDS: ReadonlyMap<string, LibsvmCommand> = new Map<string, LibsvmCommand>([
  ['svm-train', { summary: "train, with LIBSVM's arguments and files", load: () => import('./svm-train.js') }],
  ['svm-predict', { summary: "predict, with LIBSVM's arguments and files", load: () => import('./svm-predict.js') }],
  ['svm-scale', { summary: "scale data, with LIBSVM's arguments and files", load: () => import('./svm-scale.js') }],
]);
