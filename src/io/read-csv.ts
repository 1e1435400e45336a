import { numberIn } from '../data/cell.js';
import { counted, listed, positionName } from '../data/table.js';
import type { TableBuilder } from '../data/table-builder.js';
import { show } from '../errors.js';
import { detectDelimiter, detectLayout, isBlank, type Layout, sampleRecords } from './csv-layout.js';
import { CsvTokeniser, lineTooLong, MAX_RECORD_CHARACTERS } from './csv-tokeniser.js';
import { invalidFile } from './source.js';
import { expectations, startTable, type TableJob } from './table-plan.js';

const SAMPLE_CHARACTERS = 2 ** 16;
const SAMPLE_LINES = 8;
const MAX_FOOTER_LINES = 20;

/** The start of the text: enough lines to judge the layout by, however long they are. */
async function readSample(texts: AsyncIterator<string>, name: string): Promise<{ text: string; isWhole: boolean }> {
  let [text, lines] = ['', 0];
  while (text.length < SAMPLE_CHARACTERS || lines < SAMPLE_LINES) {
    if (text.length > MAX_RECORD_CHARACTERS) {
      if (lines > 0) break;
      throw /\S/.test(text) ? lineTooLong(name, 1) : invalidFile(`${name} starts with nothing but empty lines.`);
    }
    const { value, done } = await texts.next();
    if (done) return { text, isWhole: true };
    text += value;
    const lineEnd = /[^\r\n][\r\n]/g;
    while (lines < SAMPLE_LINES && lineEnd.test(value)) lines++;
  }
  return { text, isWhole: false };
}

/** Passes rows on to the builder, but for what is not data: comments, repeated headers, and notes below the table. */
class RowFilter {
  /** Lines that are a footer if no row follows them. */
  readonly #held: { cells: string[]; line: number }[] = [];
  readonly #passedOver: number[] = [];
  #passedOverCount = 0;

  constructor(
    private readonly builder: TableBuilder,
    private readonly layout: Layout,
    private readonly job: TableJob,
    private readonly delimiter: string,
  ) {}

  visit(cells: string[], line: number): void {
    const { header, width, firstLine } = this.layout;
    if (line < firstLine || (cells[0] === '' && cells.every(isBlank))) return;
    const isComment = cells.length < width && cells[0].startsWith('#');
    if (isComment || (cells[0] === header?.[0] && header.every((name, j) => cells[j] === name))) this.#passOver(line);
    else if (this.#held.length < MAX_FOOTER_LINES && this.#mayBeFooter(cells))
      this.#held.push({ cells: [...cells], line });
    else {
      if (this.#held.length > 0) for (const held of this.#held.splice(0)) this.#add(held.cells, held.line);
      this.#add(cells, line);
    }
  }

  finish(): void {
    for (const { line } of this.#held) this.#passOver(line);
    if (this.#passedOverCount === 0) return;
    this.job.notices.push(
      `Passed over ${counted(this.#passedOverCount, 'line')} of ${this.job.name} as notes, totals or repeated headers ` +
        `(line ${listed(this.#passedOver, String)}${this.#passedOverCount > this.#passedOver.length ? ', ...' : ''}).`,
    );
  }

  #passOver(line: number): void {
    if (this.#passedOverCount++ < 8) this.#passedOver.push(line);
  }

  #mayBeFooter(cells: readonly string[]): boolean {
    if (this.layout.width < 2) return false;
    return cells.length === 1 ? Number.isNaN(numberIn(cells[0])) : /^(grand )?totals?:?$/i.test(cells[0]);
  }

  #add(cells: readonly string[], line: number): void {
    const { width, header } = this.layout;
    let extra = width;
    while (extra < cells.length && isBlank(cells[extra])) extra++;
    if (cells.length < width || extra < cells.length) {
      const [column, cause] =
        cells.length < width
          ? [cells.length, 'the row ends before this column. Give an empty cell its delimiter too']
          : [
              extra,
              `${show(cells[extra])} lies beyond the last column. Put quotes around a cell that holds the delimiter`,
            ];
      throw invalidFile(
        `${this.job.name}, line ${line}, ${header?.[column] ? `column ${show(header[column])}` : positionName(column)}: ${cause}. ` +
          `The table has ${counted(width, 'column')}, separated by ${show(this.delimiter)} (the option delimiter, --delimiter).`,
      );
    }
    const builders = this.builder.cells;
    for (let j = 0; j < width; j++) builders[j]?.addText(cells[j]);
    this.builder.endRow(line);
  }
}

export async function readCsv(texts: AsyncIterableIterator<string>, job: TableJob): Promise<TableBuilder> {
  const { name, options, notices } = job;
  const { text, isWhole } = await readSample(texts, name);
  const delimiter = options.delimiter ?? /^"?sep=(.)/i.exec(text)?.[1] ?? detectDelimiter(text, isWhole);
  const records = sampleRecords(text, delimiter, isWhole);
  if (records.length === 0) {
    // If a fault cut the sample short, this finds it again and reports it.
    const tokeniser = new CsvTokeniser(name, delimiter, () => {});
    tokeniser.push(text);
    if (isWhole) tokeniser.finish();
    throw invalidFile(`${name} has no rows.`);
  }
  const layout = detectLayout(records, { name, header: options.header, notices, ...expectations(job) });
  const last = records[records.length - 1].cells;
  const builder = startTable(job, layout.header ?? layout.width, {
    unit: 'line',
    expectedRows: Math.ceil((1.25 * job.expectedBytes) / Math.max(2 * layout.width, last.join().length + 1)),
    decimal: options.decimal,
    pointMayGroup: delimiter === ';',
  });
  const filter = new RowFilter(builder, layout, job, delimiter);
  const tokeniser = new CsvTokeniser(name, delimiter, (cells, line) => filter.visit(cells, line));
  tokeniser.push(text);
  for await (const more of texts) tokeniser.push(more);
  tokeniser.finish();
  filter.finish();
  return builder;
}
