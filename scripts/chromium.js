// Finds or installs the Chromium that tests and benchmarks drive, and the software WebGPU driver that comes with it.
import { copyFileSync, existsSync, mkdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { attempt, findOnPath, installDebianPackages, root } from './project.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

/** WebGPU on any adapter, and no traffic of the browser's own. */
export const CHROMIUM_FLAGS = [
  '--enable-unsafe-webgpu',
  // Dawn then clears workgroup memory with a loop of its own. SwiftShader's way takes it seconds a shader to compile.
  '--disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
];

async function findChromium() {
  const { chromium } = await import('playwright');
  return [...NAMES.map(findOnPath), chromium.executablePath()].find((path) => path && existsSync(path));
}

export async function ensureChromium() {
  const setting = process.env.GRAMIAN_CHROMIUM;
  if (setting) {
    if (existsSync(setting)) return setting;
    console.error(`GRAMIAN_CHROMIUM is ${setting}, which does not exist.`);
    process.exit(1);
  }
  if (!(await findChromium())) {
    console.error("Chromium is not on PATH and GRAMIAN_CHROMIUM is not set. Downloading Playwright's build...");
    if (!attempt('npm', ['exec', '--', 'playwright', 'install', '--no-shell', 'chromium'])) {
      console.error("The download failed. Installing Debian's package instead...");
      installDebianPackages(['chromium']);
    }
  }
  const found = await findChromium();
  if (found) return found;
  console.error('Chromium could not be installed. Install it yourself, or set GRAMIAN_CHROMIUM to its executable.');
  process.exit(1);
}

/** Variables that let the `webgpu` package in Node use Chromium's SwiftShader, unless a Vulkan driver is chosen already. */
export function softwareVulkan(chromium) {
  if (process.platform !== 'linux' || process.env.VK_ICD_FILENAMES) return {};
  // On Debian the command is a script, and the browser itself lies elsewhere.
  const folders = [
    dirname(realpathSync(chromium)),
    '/usr/lib/chromium',
    '/usr/lib/chromium-browser',
    '/usr/lib64/chromium-browser',
    '/snap/chromium/current/usr/lib/chromium-browser',
  ];
  const manifest = folders.map((folder) => join(folder, 'vk_swiftshader_icd.json')).find(existsSync);
  if (!manifest) return {};
  // A machine without a GPU often lacks the Vulkan loader too. Chromium's is lent alone, since its folder holds other
  // libraries that would hide the system's.
  const loader = join(dirname(manifest), 'libvulkan.so.1');
  const lent = join(root, 'node_modules/.cache/vulkan');
  mkdirSync(lent, { recursive: true });
  if (existsSync(loader) && !existsSync(join(lent, 'libvulkan.so.1')))
    copyFileSync(loader, join(lent, 'libvulkan.so.1'));
  return { VK_ICD_FILENAMES: manifest, LD_LIBRARY_PATH: [process.env.LD_LIBRARY_PATH, lent].filter(Boolean).join(':') };
}
