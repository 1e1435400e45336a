// gpu.js for tests in Chromium, and ways to change what WebGL2 reports.
import { vi } from 'vitest';

/** By a script tag, as a page with no bundler would. */
export function loadGpuJs() {
  return new Promise((onload, reject) => {
    const onerror = () => reject(new Error('gpu.js is missing from test/peers. Run the tests with `npm test`.'));
    const src = '/gpu-browser.js';
    document.head.append(Object.assign(document.createElement('script'), { src, onload, onerror }));
  });
}

/** Replaces some of `getParameter`'s answers, until the spy that it gives is restored. */
export function reportingParameters(answers) {
  const { prototype } = WebGL2RenderingContext;
  const { getParameter } = prototype;
  return vi.spyOn(prototype, 'getParameter').mockImplementation(function (name) {
    return answers[name] ?? getParameter.call(this, name);
  });
}
