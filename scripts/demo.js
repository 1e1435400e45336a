// `npm run demo` serves the demo; `npm run demo:build` writes it to demo/dist as static files.
import { join } from 'node:path';
import { root } from './project.js';
import { ensureBuilt } from './setup.js';

ensureBuilt();
// On a fresh clone, Vite is only there after the set-up.
const { build, createServer } = await import('vite');
const config = { root: join(root, 'demo') };
if (process.argv[2] === 'build') await build(config);
else (await (await createServer(config)).listen()).printUrls();
