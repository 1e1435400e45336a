import { nodePlatform } from './node.js';
import type { Platform } from './platform.js';
import { webPlatform } from './web.js';

let current: Platform | undefined;

export function platform(): Platform {
  current ??= typeof globalThis.process?.getBuiltinModule === 'function' ? nodePlatform() : webPlatform();
  return current;
}
