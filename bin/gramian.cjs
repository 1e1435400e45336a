#!/usr/bin/env node
// From Node 22 on, compiled code is kept between runs.
require('node:module').enableCompileCache?.();
require('../dist/cli.cjs')
  .main(process.argv.slice(2))
  .then((status) => {
    // Once the output is out, there is no need to wait for the workers and their memory to be taken apart.
    process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
  });
