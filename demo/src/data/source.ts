/** Chooses a file and its label, and reads it. */
import { type DataSet, type ReadOptions, readData } from 'gramian/io';
import { button, dropZone, field, option, select } from '../controls.js';
import { card, fill, hint, html, problem, row } from '../dom.js';
import { isTable } from '../library.js';
import { preview } from './preview.js';
import { readingForm } from './reading-form.js';
import { fetchSample, SAMPLES, type Sample } from './samples.js';

export interface Source {
  readonly data: DataSet;
  readonly options: ReadOptions & { name: string };
  readonly sample?: Sample;
}

/** No column has this name: the reader makes one up for an empty heading. */
const NO_LABEL = '';

/** `onChange` gets undefined while there is nothing to train on. */
export function sourcePanel(onChange: (source?: Source) => void) {
  let chosen: { file: Promise<File>; sample?: Sample; label?: string | false } | undefined;
  let latestRead = 0;
  const form = readingForm(read);
  const labelChoice = select([], (name) => {
    if (chosen) chosen.label = name === NO_LABEL ? false : name;
    void read();
  });
  const labelField = field('Label', labelChoice);
  labelField.hidden = true;
  const shown = html(
    'div',
    { class: 'stack' },
    hint(
      'Choose a file or a sample to see its first rows here. Files are read, and models trained, on this device: nothing is uploaded.',
    ),
  );

  function open(file: Promise<File>, sample?: Sample): void {
    chosen = { file, sample, label: sample?.label };
    labelField.hidden = true;
    form.reset();
    void read();
  }

  function offerLabels({ X }: DataSet): void {
    const origin = isTable(X) ? X.origin : undefined;
    labelField.hidden = !origin;
    if (!origin) return;
    fill(labelChoice, ...origin.columns.map(option), option([NO_LABEL, '(no label)']));
    labelChoice.value = origin.label ?? NO_LABEL;
  }

  async function read(): Promise<void> {
    if (!chosen) return;
    const { sample, label } = chosen;
    const thisRead = ++latestRead;
    onChange();
    fill(shown, hint('Reading…'));
    try {
      const file = await chosen.file;
      const options = { name: file.name, label, ...form.options() };
      const data = await readData(file, options);
      if (thisRead !== latestRead) return;
      offerLabels(data);
      fill(shown, ...preview(file.name, data), sample && hint(`Data: ${sample.credit}`));
      onChange({ data, options, sample });
    } catch (error) {
      if (thisRead === latestRead) fill(shown, problem(error));
    }
  }

  const samples = row(
    ...SAMPLES.map((sample) => button(sample.title, () => open(fetchSample(sample), sample), 'chip')),
  );
  const zone = dropZone('Drop a CSV, ARFF or LIBSVM file, or choose one', (file) => open(Promise.resolve(file)));
  return { chooser: card('Data', zone, samples, labelField, form.element), preview: card('Preview', shown) };
}
