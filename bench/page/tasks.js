// The measurements of bench/browser.js that run in the page.
import { createEngine, rbf, SVC } from '/dist/index.js';
import { readLibsvm } from '/dist/io.js';
import { nestedRows, trainLibsvmJs } from './shared.js';

const loadUsps = () =>
  Promise.all(['usps', 'usps.test'].map(async (name) => nestedRows(await readLibsvm(await fetch(`/data/${name}`)))));

function loadScript(src) {
  return new Promise((onload, onerror) =>
    document.head.append(Object.assign(document.createElement('script'), { src, onload, onerror })),
  );
}

export async function describeAdapter() {
  try {
    return (await (await createEngine({ backend: 'webgpu' })).dataMatrix([[1]])).report.backendDetail;
  } catch (error) {
    return error.message;
  }
}

export async function trainGramian({ C, gamma, backend }) {
  const [train, held] = await loadUsps();
  const began = performance.now();
  const engine = await createEngine({ backend });
  const model = await new SVC({ C, kernel: rbf({ gamma }) }).fit(train.X, train.y, { engine });
  const seconds = (performance.now() - began) / 1000;
  return { seconds, detail: model.report.backendDetail, predicted: await model.predict(held.X, { engine }) };
}

export async function trainPeer(options) {
  const [train, held] = await loadUsps();
  // Its script finds its .wasm file from its own tag, and exports as CommonJS does.
  globalThis.module = globalThis.exports = {};
  await loadScript('/peers/libsvm-js/out/wasm/libsvm.js');
  const libsvm = globalThis.module.exports;
  await libsvm.load();
  const { default: wrap } = await import('/load-svm.js');
  return trainLibsvmJs(wrap(libsvm), train, held, options);
}

const [ROWS, FEATURES, GAMMA] = [1024, 256, 0.01];

/** Each gives a description, and a function from nested rows to a function that reads entry (i, j) of their block. */
const BLOCKS = {
  async gramian(backend) {
    const engine = await createEngine({ backend });
    const compute = async (X) => {
      const K = await engine.kernelMatrix(rbf({ gamma: GAMMA }), X);
      const { data } = await K.block();
      K.dispose();
      return (i, j) => data[i * ROWS + j];
    };
    return { detail: (await engine.dataMatrix([[1]])).report.backendDetail, compute };
  },
  async 'ml-matrix'() {
    await loadScript('/ml-matrix/matrix.umd.js');
    const compute = (X) => {
      const matrix = new globalThis.mlMatrix.Matrix(X);
      const dots = matrix.mmul(matrix.transpose());
      const norms = dots.diag();
      const block = dots.mul(-2).addRowVector(norms).addColumnVector(norms).mul(-GAMMA).exp();
      return (i, j) => block.get(i, j);
    };
    return { detail: 'JavaScript, f64', compute };
  },
  async 'gpu.js'() {
    await loadScript('/peers/gpu.js/dist/gpu-browser.js');
    const gpu = new (globalThis.GPU.GPU ?? globalThis.GPU)({ mode: 'webgl2' });
    const source = `function (X) {
      let total = 0;
      for (let k = 0; k < ${FEATURES}; k++) {
        const difference = X[this.thread.y][k] - X[this.thread.x][k];
        total += difference * difference;
      }
      return Math.exp(-${GAMMA} * total);
    }`;
    const kernel = gpu.createKernel(source, { output: [ROWS, ROWS] });
    const gl = document.createElement('canvas').getContext('webgl2');
    const compute = (X) => {
      const block = kernel(X);
      return (i, j) => block[i][j];
    };
    return {
      detail: `WebGL2, ${gl.getParameter(gl.getExtension('WEBGL_debug_renderer_info').UNMASKED_RENDERER_WEBGL).replace(/ \(0x.*/, '')}`,
      compute,
    };
  },
};

/** The second of two runs, upload and readback included, and its largest error on a sample of entries. */
export async function kernelBlock(library) {
  const X = Array.from({ length: ROWS }, (_, i) =>
    Array.from({ length: FEATURES }, (_, k) => Math.sin((i + 1) * (k + 1) ** 1.5)),
  );
  const { detail, compute } = await (BLOCKS[library] ?? BLOCKS.gramian)(library);
  await compute(X);
  const began = performance.now();
  const entry = await compute(X);
  const seconds = (performance.now() - began) / 1000;
  const errors = X.map((a, i) => {
    const j = (i * 37) % ROWS;
    return Math.abs(entry(i, j) - Math.exp(-GAMMA * a.reduce((total, value, k) => total + (value - X[j][k]) ** 2, 0)));
  });
  return { seconds, detail, error: Math.max(...errors) };
}
