// `npm test`: sets the project up and runs Vitest, passing on any arguments.
import { ensureChromium, softwareVulkan } from './chromium.js';
import { run } from './project.js';
import { ensureBuilt } from './setup.js';

ensureBuilt();
const chromium = await ensureChromium();
console.error(`Using Chromium at ${chromium}.`);
const env = { ...process.env, ...softwareVulkan(chromium), GRAMIAN_CHROMIUM: chromium };
run(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)], { env });
