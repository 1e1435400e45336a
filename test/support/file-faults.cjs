// Preloaded into a command. FAULT is `FUNCTION:SIGNAL`, which sends the process a real signal just after that function
// of node:fs has first worked on a temporary file, or `FUNCTION:ENOSPC`, which makes it fail as on a full disk.
const fs = require('node:fs');

const [moment, fault] = process.env.FAULT.split(':');
const temporaries = new Set();

for (const name of new Set(['openSync', moment])) {
  const real = fs[name];
  fs[name] = (file, ...rest) => {
    const isTemporary = temporaries.has(file) || String(file).endsWith('.tmp');
    const strikes = isTemporary && name === moment;
    if (strikes && fault === 'ENOSPC') throw Object.assign(new Error('no space left on device'), { code: fault });
    const result = real(file, ...rest);
    if (isTemporary && name === 'openSync') temporaries.add(result);
    if (strikes) process.kill(process.pid, fault);
    return result;
  };
}
