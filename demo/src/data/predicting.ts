/** Applies the trained model to a second file. */
import { type DataSet, formatCsv, readData } from 'gramian/io';
import type { BackendBar } from '../backend-bar.js';
import { button, downloadButton, dropZone } from '../controls.js';
import { card, type Figure, figures, fill, hint, html, notices, problem, row } from '../dom.js';
import { formatNumber, formatShare } from '../format.js';
import { accuracyScore, type Label, rootMeanSquaredError, type Task } from '../library.js';
import { dialectOf } from './code.js';
import { previewTable } from './preview.js';
import { fetchSample } from './samples.js';
import type { Trained } from './training.js';

function scoresOf(task: Task, { y, labeledRows }: DataSet, predictions: Label[]): Figure[] {
  if (task === 'novelty') return [['Novel rows', formatNumber(predictions.filter((value) => value === -1).length)]];
  if (!y?.length) return [];
  const predicted = labeledRows ? Array.from(labeledRows, (at) => predictions[at]) : predictions;
  if (task === 'classification') return [['Accuracy', formatShare(accuracyScore(y, predicted))]];
  return [['RMSE', formatNumber(rootMeanSquaredError(y as ArrayLike<number>, predicted as number[]))]];
}

/** `onPredicted` gets the name of the file whose predictions are shown, if any are. */
export function predictingCard({ plan, model }: Trained, backends: BackendBar, onPredicted: (name?: string) => void) {
  const outcome = html('div', { class: 'stack' });
  let running: AbortController | undefined;

  async function predict(pending: File | Promise<File>): Promise<void> {
    running?.abort();
    running = new AbortController();
    const { signal } = running;
    onPredicted();
    const cancel = button('Cancel', () => {
      running?.abort();
      fill(outcome);
    });
    fill(outcome, row(hint('Predicting…'), cancel));
    try {
      const file = await pending;
      const data = await readData(file, { name: file.name, ...dialectOf(plan), model });
      const predictions: Label[] = await model.predict(data.X, { signal, engine: await backends.engine() });
      signal.throwIfAborted();
      const values =
        plan.method.task === 'regression' ? predictions.map((value) => formatNumber(Number(value), 5)) : predictions;
      const csv = () => formatCsv([['prediction'], ...predictions.map((value) => [value])]);
      fill(
        outcome,
        figures([['Rows', formatNumber(predictions.length)], ...scoresOf(plan.method.task, data, predictions)]),
        previewTable('First predictions', data, { name: 'prediction', values }),
        notices([...data.notices, ...model.noticesFor(data.X)]),
        row(downloadButton('Download predictions', 'predictions.csv', csv)),
      );
      onPredicted(file.name);
    } catch (error) {
      if (!signal.aborted) fill(outcome, problem(error));
    }
  }

  const test = plan.source.sample?.test;
  return card(
    'Predict',
    dropZone('Drop a second file with the same columns, or choose one', predict),
    test && row(button(`Use ${test.name}`, () => predict(fetchSample(test)), 'chip')),
    outcome,
  );
}
