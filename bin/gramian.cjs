#!/usr/bin/env node
// From Node 22 on, compiled code is kept between runs.
require('node:module').enableCompileCache?.();
require('../dist/cli.cjs')
  .main(process.argv.slice(2))
  .then((status) => {
    process.exitCode = status;
  });
