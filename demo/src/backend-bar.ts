/** Lets the visitor choose a backend, and says which one ran last and why. */
import { field, select } from './controls.js';
import { fill, html } from './dom.js';
import { createEngine, type Engine, type EngineOptions, type Report } from './library.js';

type Backend = EngineOptions['backend'];

export class BackendBar {
  readonly #engines = new Map<Backend, Promise<Engine>>();
  readonly #choice = select(['auto', 'webgpu', 'cpu', 'reference']);
  readonly #outcome = html('p', {}, 'Nothing has run yet.');
  readonly element = html(
    'aside',
    { class: 'backend', 'aria-label': 'Where it ran' },
    field('Backend', this.#choice),
    this.#outcome,
  );

  onChange(listener: () => void): void {
    this.#choice.addEventListener('change', listener);
  }

  async engine(): Promise<Engine> {
    const backend = this.#choice.value as Backend;
    const engine = this.#engines.get(backend) ?? createEngine({ backend });
    this.#engines.set(backend, engine);
    try {
      return await engine;
    } catch (error) {
      this.#engines.delete(backend);
      fill(this.#outcome, `Nothing ran: ${backend} is not available here. Choose auto.`);
      throw error;
    }
  }

  show({ backend, backendDetail, backendReason }: Report): void {
    fill(this.#outcome, 'Last fit ran on ', html('strong', {}, backend), ` · ${backendDetail}. ${backendReason}`);
  }
}
