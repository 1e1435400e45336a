/** Weka's ARFF: declared attributes, then dense or sparse rows. */
import { checkTableSize, listed } from '../data/table.js';
import type { TableBuilder } from '../data/table-builder.js';
import { GramianError, show } from '../errors.js';
import { lineTooLong, MAX_RECORD_CHARACTERS } from './csv-tokeniser.js';
import { invalidFile } from './source.js';
import { startTable, type TableJob } from './table-plan.js';

interface Attribute {
  readonly name: string;
  readonly type: 'number' | 'nominal' | 'text';
  readonly values?: ReadonlySet<string>;
}

/** A word, quoted or not, or one of the marks between words. */
interface Token {
  readonly text: string;
  readonly isQuoted: boolean;
}

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };
/** A sparse row of a few characters becomes a full one, so cells are tied to the values that the rows hold. */
const FREE_CELLS = 2 ** 23;
const CELLS_PER_TOKEN = 256;

function isMark(token: Token | undefined, mark: string): boolean {
  return token?.text === mark && !token.isQuoted;
}

class ArffParser {
  builder: TableBuilder | undefined;
  line = 0;
  readonly #attributes: Attribute[] = [];
  #cellsLeft = FREE_CELLS;

  constructor(private readonly job: TableJob) {}

  read(text: string): void {
    this.line++;
    if (text === '') return;
    const tokens = this.#tokenise(text);
    if (tokens.length === 0) return;
    if (this.builder) this.#readRow(this.builder, tokens);
    else this.#readDeclaration(tokens);
  }

  #tokenise(text: string): Token[] {
    const tokens: Token[] = [];
    const next = /\s*(['"%]|[{},]|[^\s{},%]+)/y;
    for (let match = next.exec(text); match && match[1] !== '%'; match = next.exec(text)) {
      const [, word] = match;
      if (tokens.length > 2 ** 22) checkTableSize(this.job.name, 1, tokens.length / 3);
      if (word !== '"' && word !== "'") {
        tokens.push({ text: word, isQuoted: false });
        continue;
      }
      let end = next.lastIndex;
      while (end < text.length && text[end] !== word) end += text[end] === '\\' ? 2 : 1;
      if (end >= text.length) this.#fail(`the quote before ${show(text.slice(next.lastIndex))} is not closed`);
      const inner = text.slice(next.lastIndex, end).replace(/\\(.)/g, (_, letter) => ESCAPES[letter] ?? letter);
      tokens.push({ text: inner, isQuoted: true });
      next.lastIndex = end + 1;
    }
    return tokens;
  }

  /** The values of a list. Without commas, spaces separate them; with commas, an unquoted value may hold spaces. */
  #split(tokens: readonly Token[]): Token[] {
    if (!tokens.some((token) => isMark(token, ','))) return [...tokens];
    const values: (Token | undefined)[] = [undefined];
    for (const token of tokens) {
      const before = values[values.length - 1];
      if (isMark(token, ',')) values.push(undefined);
      else values[values.length - 1] = before ? { text: `${before.text} ${token.text}`, isQuoted: true } : token;
    }
    if (!values[values.length - 1]) values.pop();
    return values.map((value) => value ?? { text: '?', isQuoted: false });
  }

  #readDeclaration([keyword, name, type, ...rest]: Token[]): void {
    const word = keyword.text.toLowerCase();
    if (word === '@relation') return;
    if (word === '@data') {
      if (this.#attributes.length === 0) this.#fail('@data comes before any @attribute');
      const names = this.#attributes.map((attribute) => attribute.name);
      const source = { unit: 'line', decimal: '.', declaresMissing: true } as const;
      const types = this.#attributes.map((attribute) => attribute.type);
      this.builder = startTable(this.job, names, source, types);
      return;
    }
    if (word !== '@attribute' || !type)
      this.#fail(`expected "@attribute name type" or @data, and found ${show(keyword.text)}`);
    checkTableSize(this.job.name, 1, this.#attributes.length + 1);
    if (isMark(type, '{')) {
      if (!isMark(rest.pop(), '}')) this.#fail(`the values of ${show(name.text)} do not end with }`);
      const values = new Set(this.#split(rest).map(({ text }) => text));
      this.#attributes.push({ name: name.text, type: 'nominal', values });
    } else if (/^(numeric|real|integer)\b/i.test(type.text)) this.#attributes.push({ name: name.text, type: 'number' });
    else if (/^(string|date)$/i.test(type.text)) this.#attributes.push({ name: name.text, type: 'text' });
    else
      this.#fail(`${show(name.text)} has the type ${show(type.text)}; use numeric, string, date or a list in braces`);
  }

  #readRow(builder: TableBuilder, tokens: Token[]): void {
    const attributes = this.#attributes;
    const isSparse = isMark(tokens[0], '{');
    if (tokens.some((token, at) => at > 0 && isMark(token, '{')))
      this.#fail('the row has a weight in braces, which is not read. Remove it, and pass sampleWeight to fit');
    const values = isSparse ? this.#spread(tokens) : this.#split(tokens);
    if (values.length !== attributes.length)
      this.#fail(`the row has ${values.length} values, but ${attributes.length} attributes are declared`);
    for (let j = 0; j < attributes.length; j++) {
      const [value, cells, { name, values: declared }] = [values[j], builder.cells[j], attributes[j]];
      if (!cells) continue;
      // What a sparse row leaves out is 0, which for a nominal attribute is its first value.
      if (!value && declared) cells.addText(declared.values().next().value ?? '');
      else if (!value) cells.addNumber(attributes[j].type === 'number' ? 0 : Number.NaN);
      else if (isMark(value, '?')) cells.addNumber(Number.NaN);
      else if (!declared || declared.has(value.text)) cells.addText(value.text.trim());
      else
        this.#fail(`${show(value.text)} is not among the values declared for ${show(name)}: ${listed([...declared])}`);
    }
    builder.endRow(this.line);
  }

  #spread(tokens: Token[]): (Token | undefined)[] {
    const { length } = this.#attributes;
    this.#cellsLeft += CELLS_PER_TOKEN * (tokens.length - 2) - length;
    if (this.#cellsLeft < 0) {
      throw new GramianError(
        'TOO_LARGE',
        `${this.job.name}, line ${this.line}: its rows of ${length} attributes are too sparse to hold as a table. Save them as LIBSVM text.`,
      );
    }
    if (!isMark(tokens.at(-1), '}')) this.#fail('a sparse row must end with }');
    const values = new Array<Token | undefined>(length);
    for (let at = 1; at < tokens.length - 1; at += isMark(tokens[at + 2], ',') ? 3 : 2) {
      const index = /^\d+$/.test(tokens[at].text) ? Number(tokens[at].text) : length;
      if (index >= length || values[index] || at + 2 === tokens.length || isMark(tokens[at + 1], ','))
        this.#fail(`expected a new index from 0 to ${length - 1} and its value, and found ${show(tokens[at].text)}`);
      values[index] = tokens[at + 1];
    }
    return values;
  }

  #fail(problem: string): never {
    throw invalidFile(`${this.job.name}, line ${this.line}: ${problem}.`);
  }
}

export async function readArff(texts: AsyncIterable<string>, job: TableJob): Promise<TableBuilder> {
  const parser = new ArffParser(job);
  let [unfinished, afterReturn] = ['', false];
  for await (const text of texts) {
    if (text === '') continue;
    const lines = (afterReturn && text[0] === '\n' ? text.slice(1) : text).split(
      text.includes('\r') ? /\r\n?|\n/ : '\n',
    );
    afterReturn = text.endsWith('\r');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    for (const line of lines) parser.read(line);
    if (unfinished.length > MAX_RECORD_CHARACTERS) throw lineTooLong(job.name, parser.line + 1);
  }
  parser.read(unfinished);
  if (!parser.builder) throw invalidFile(`${job.name} has no @data line, and so no rows.`);
  return parser.builder;
}
