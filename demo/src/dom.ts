/** Builds elements. Strings only ever become text nodes or attribute values, so nothing from a file is parsed as markup. */
export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
}

function build<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  fill(element, ...children);
  return element;
}

export function html<K extends keyof HTMLElementTagNameMap>(tag: K, attributes: Attributes = {}, ...children: Child[]) {
  return build(document.createElement(tag), attributes, children);
}

export function svg<K extends keyof SVGElementTagNameMap>(tag: K, attributes: Attributes = {}, ...children: Child[]) {
  return build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function card(title: string, ...children: Child[]): HTMLElement {
  return html('section', { class: 'card', 'aria-label': title }, html('h2', {}, title), ...children);
}

export function row(...children: Child[]): HTMLElement {
  return html('div', { class: 'row' }, ...children);
}

export function hint(...children: Child[]): HTMLElement {
  return html('p', { class: 'hint' }, ...children);
}

export function notices(sentences: readonly string[]): Child {
  const items = [...new Set(sentences)].map((sentence) => html('li', {}, sentence));
  return items.length > 0 && html('ul', { class: 'notices', 'aria-label': 'Notices' }, ...items);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function problem(error: unknown): HTMLElement {
  return html('p', { class: 'problem', role: 'alert' }, messageOf(error));
}

export type Figure = readonly [name: string, value: string];

export function figures(entries: readonly Figure[]): HTMLElement {
  const items = entries.map(([name, value]) => html('div', {}, html('dt', {}, name), html('dd', {}, value)));
  return html('dl', { class: 'figures' }, ...items);
}

/** It can take the focus, so that a keyboard can scroll it. */
export function scroller(label: string, content: Element): HTMLElement {
  return html('div', { class: 'scroller', role: 'group', 'aria-label': label, tabindex: 0 }, content);
}

/** The first cell of each row is its heading. */
export function table(label: string, headings: readonly Child[], rows: readonly (readonly Child[])[]): HTMLElement {
  const head = html('tr', {}, ...headings.map((heading) => html('th', { scope: 'col' }, heading)));
  const body = rows.map(([first, ...rest]) =>
    html('tr', {}, html('th', { scope: 'row' }, first), ...rest.map((cell) => html('td', {}, cell))),
  );
  return scroller(label, html('table', {}, html('thead', {}, head), html('tbody', {}, ...body)));
}
