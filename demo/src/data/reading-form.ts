/** The reader's options, under the names that its messages use for them. */
import type { ReadOptions } from 'gramian/io';
import { field, select } from '../controls.js';
import { html } from '../dom.js';

const LISTS = {
  missing: 'Marks of a gap',
  drop: 'Columns to leave out',
  categories: 'Columns of categories',
  keep: 'Columns to use anyway',
};

export function readingForm(onChange: () => void) {
  const header = select([
    ['', 'detect'],
    ['true', 'yes'],
    ['false', 'no'],
  ]);
  const decimal = select([
    ['', 'detect'],
    ['.', 'point'],
    [',', 'comma'],
  ]);
  const encoding = html('input', { type: 'text', placeholder: 'detect' });
  const lists = Object.entries(LISTS).map(([name, placeholder]) => ({
    name,
    input: html('input', { type: 'text', placeholder }),
  }));
  const form = html(
    'form',
    { class: 'stack' },
    field('header', header),
    field('decimal', decimal),
    field('encoding', encoding),
    ...lists.map(({ name, input }) => field(`${name} (comma-separated)`, input)),
  );
  form.addEventListener('change', onChange);

  function options(): ReadOptions {
    const filled = lists.filter(({ input }) => input.value.trim());
    return {
      header: header.value ? header.value === 'true' : undefined,
      decimal: (decimal.value || undefined) as ReadOptions['decimal'],
      encoding: encoding.value.trim() || undefined,
      ...Object.fromEntries(filled.map(({ name, input }) => [name, input.value.split(',').map((item) => item.trim())])),
    };
  }
  return {
    element: html('details', {}, html('summary', {}, 'Reading options'), form),
    options,
    reset: () => form.reset(),
  };
}
