import { html } from './dom.js';

let idsGiven = 0;

export function button(text: string, onClick: () => void, className?: string): HTMLButtonElement {
  const element = html('button', { type: 'button', class: className }, text);
  element.addEventListener('click', onClick);
  return element;
}

export function field(label: string, control: HTMLElement, ...beside: HTMLElement[]): HTMLElement {
  control.id = `control-${idsGiven++}`;
  const caption = html('div', { class: 'caption' }, html('label', { for: control.id }, label), ...beside);
  return html('div', { class: 'field' }, caption, control);
}

export type Choice = string | readonly [value: string, text: string];

export function option(choice: Choice): HTMLOptionElement {
  const [value, text] = typeof choice === 'string' ? [choice, choice] : choice;
  return html('option', { value }, text);
}

export function select(choices: readonly Choice[], onChange?: (value: string) => void): HTMLSelectElement {
  const element = html('select', {}, ...choices.map(option));
  element.addEventListener('change', () => onChange?.(element.value));
  return element;
}

export function checkbox(text: string, checked: boolean, onChange: (checked: boolean) => void) {
  const input = html('input', { type: 'checkbox', checked });
  input.addEventListener('change', () => onChange(input.checked));
  return { input, element: html('label', { class: 'check' }, input, text) };
}

/** A file chooser that also takes a dropped file. */
export function dropZone(text: string, onFile: (file: File) => void): HTMLElement {
  const input = html('input', { type: 'file', class: 'unseen' });
  const zone = html('label', { class: 'drop' }, input, text);
  input.addEventListener('change', () => {
    if (input.files?.[0]) onFile(input.files[0]);
    // Otherwise choosing the same file again, after mending it, would raise no event.
    input.value = '';
  });
  zone.addEventListener('dragover', (event) => {
    event.preventDefault();
    zone.classList.add('over');
  });
  zone.addEventListener('dragleave', () => zone.classList.remove('over'));
  zone.addEventListener('drop', (event) => {
    event.preventDefault();
    zone.classList.remove('over');
    const file = event.dataTransfer?.files[0];
    if (file) onFile(file);
  });
  return zone;
}

/** Long enough for any browser to have started the download. */
const DOWNLOAD_MILLISECONDS = 60_000;

export function downloadButton(text: string, name: string, contents: () => BlobPart): HTMLButtonElement {
  return button(text, () => {
    const href = URL.createObjectURL(new Blob([contents()], { type: 'application/octet-stream' }));
    html('a', { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
  });
}

export function copyButton(text: string, source: HTMLElement): HTMLElement {
  const outcome = html('span', { class: 'hint', role: 'status' });
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(source.textContent);
      outcome.textContent = 'Copied.';
    } catch {
      getSelection()?.selectAllChildren(source);
      outcome.textContent = 'The browser refused to copy. The text is selected for you.';
    }
  }
  return html('span', { class: 'row' }, button(text, copy), outcome);
}
