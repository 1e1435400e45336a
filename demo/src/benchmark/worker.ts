/** The benchmark has a worker of its own, so that neither the page nor messages to it are in the times. */
import { messageOf } from '../dom.js';
import { measure } from './measure.js';
import { BACKENDS, type Outcome } from './timing.js';

// Not a top-level await: the library's lazily loaded chunks import this module, and would wait for it for ever.
async function measureAll(): Promise<void> {
  for (const backend of BACKENDS) {
    const outcome: Outcome = await measure(backend).catch((error) => ({ backend, failure: messageOf(error) }));
    postMessage(outcome);
  }
}

void measureAll();
