import { BackendBar } from './backend-bar.js';
import { benchmarkView } from './benchmark/view.js';
import { dataView } from './data/view.js';
import { playgroundView } from './playground/view.js';
import { streamView } from './stream/view.js';
import { themeButton } from './theme.js';

const backends = new BackendBar();
const builders = new Map([
  ['#playground', () => playgroundView(backends)],
  ['#data', () => dataView(backends)],
  ['#stream', streamView],
  ['#benchmark', benchmarkView],
]);
/** A view is built when first shown and then kept, so that its work survives a look at another. */
const views = new Map<string, HTMLElement>();
const main = document.querySelector('main') as HTMLElement;

function showView(): void {
  const current = builders.has(location.hash) ? location.hash : '#playground';
  for (const [hash, build] of builders) {
    if (hash === current && !views.has(hash)) views.set(hash, main.appendChild(build()));
    views.get(hash)?.toggleAttribute('hidden', hash !== current);
  }
  // The benchmark runs every backend, and names each itself. Single rows of a stream need none.
  backends.element.hidden = current === '#benchmark' || current === '#stream';
  for (const link of document.querySelectorAll<HTMLAnchorElement>('nav a')) {
    link.ariaCurrent = link.hash === current ? 'page' : null;
    if (link.hash === current) document.title = `${link.textContent} · Gramian`;
  }
}

document.querySelector('header')?.append(themeButton());
main.append(backends.element);
addEventListener('hashchange', showView);
// A file dropped beside its target would replace the page, and the visitor's work with it.
for (const type of ['dragover', 'drop']) addEventListener(type, (event) => event.preventDefault());
showView();
