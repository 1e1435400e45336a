// Prints what an import adds to an application's bundle, minified and gzipped: `node scripts/size.js [NAMES] [ENTRY]`.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { root } from './project.js';

/** In bytes: `eager` loads with the page, and `total` adds all that can load on demand. `app` resolves the import. */
export async function importSize(names, entry, app = root) {
  const input = `${app.replaceAll('\\', '/').replace(/\/$/, '')}/size-entry.js`;
  const plugin = {
    name: 'entry',
    resolveId: (id) => (id === input ? id : undefined),
    load: (id) => (id === input ? `import { ${names} } from '${entry}'; console.log(${names});` : undefined),
  };
  const { output } = await build({
    root: app,
    configFile: false,
    logLevel: 'error',
    plugins: [plugin],
    build: { write: false, modulePreload: false, rolldownOptions: { input, external: ['gpu.js'] } },
  });
  const eager = new Set(output.filter((chunk) => chunk.isEntry));
  for (const { imports } of eager) for (const chunk of output) if (imports.includes(chunk.fileName)) eager.add(chunk);
  const size = (chunks) => [...chunks].reduce((bytes, { code, source }) => bytes + gzipSync(code ?? source).length, 0);
  return { eager: size(eager), total: size(output) };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [names = 'SVC', entry = 'gramian'] = process.argv.slice(2);
  const { eager, total } = await importSize(names, entry);
  const [first, all] = [eager, total].map((bytes) => (bytes / 1000).toFixed(1));
  console.log(`{ ${names} } from '${entry}', gzipped: ${first} KB at first, ${all} KB with all that loads on demand`);
}
