// The application makes a grid of points on the GPU, Gramian classifies them into a second buffer, and the application
// draws that. Neither the points nor the decision values ever reach the CPU.
import { createEngine, rbf, SVC } from 'gramian';

const canvas = document.querySelector('canvas');
const status = document.querySelector('[role=status]');
const SIDE = canvas.width;

// points[y * SIDE + x] is the centre of that pixel, in the square from -1 to 1.
const GRID_SHADER = `
  @group(0) @binding(0) var<storage, read_write> points: array<vec2f>;

  @compute @workgroup_size(8, 8)
  fn main(@builtin(global_invocation_id) id: vec3u) {
    points[id.y * ${SIDE} + id.x] = (vec2f(id.xy) + 0.5) * 2.0 / ${SIDE} - 1.0;
  }`;

// Orange where a pixel's value is above 0 and blue below, fading to white at the boundary.
const DRAW_SHADER = `
  @group(0) @binding(0) var<storage, read> values: array<f32>;

  @vertex
  fn cover(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4f {
    return vec4f(vec2f(vec2u(corner & 1u, corner >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
  }

  @fragment
  fn shade(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let value = values[u32(pixel.y) * ${SIDE} + u32(pixel.x)];
    let colour = select(vec3f(0.1, 0.4, 0.9), vec3f(0.9, 0.5, 0.1), value > 0.0);
    return vec4f(mix(vec3f(1.0), colour, min(1.0, abs(value))), 1.0);
  }`;

function use(device, pass, pipeline, buffer) {
  const entries = [{ binding: 0, resource: { buffer } }];
  pass.setPipeline(pipeline);
  pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
}

function makeGrid(device) {
  const buffer = device.createBuffer({ size: 8 * SIDE * SIDE, usage: GPUBufferUsage.STORAGE });
  const module = device.createShaderModule({ code: GRID_SHADER });
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass();
  use(device, pass, device.createComputePipeline({ layout: 'auto', compute: { module } }), buffer);
  pass.dispatchWorkgroups(SIDE / 8, SIDE / 8);
  pass.end();
  device.queue.submit([encoder.finish()]);
  return { buffer, shape: [SIDE * SIDE, 2] };
}

function draw(device, values) {
  const context = canvas.getContext('webgpu');
  const format = navigator.gpu.getPreferredCanvasFormat();
  context.configure({ device, format });
  const module = device.createShaderModule({ code: DRAW_SHADER });
  const stages = { vertex: { module }, fragment: { module, targets: [{ format }] } };
  const encoder = device.createCommandEncoder();
  const view = context.getCurrentTexture().createView();
  const pass = encoder.beginRenderPass({ colorAttachments: [{ view, loadOp: 'clear', storeOp: 'store' }] });
  use(device, pass, device.createRenderPipeline({ layout: 'auto', ...stages }), values);
  pass.draw(3);
  pass.end();
  device.queue.submit([encoder.finish()]);
}

async function main() {
  const adapter = await navigator.gpu?.requestAdapter();
  if (!adapter) throw new Error('This example needs WebGPU.');
  const device = await adapter.requestDevice();

  const X = Array.from({ length: 200 }, (_, i) => [Math.sin(i), Math.cos(Math.SQRT2 * i)]);
  const y = X.map(([a, b]) => a * b > 0);
  const model = await new SVC({ C: 10, kernel: rbf({ gamma: 2 }) }).fit(X, y);

  const engine = await createEngine({ backend: 'webgpu', device });
  const out = device.createBuffer({ size: 4 * SIDE * SIDE, usage: GPUBufferUsage.STORAGE });
  await model.decisionFunction(makeGrid(device), { engine, out });
  engine.dispose();

  draw(device, out);
  return `Drew ${SIDE * SIDE} decision values from ${model.support.length} support vectors.`;
}

status.textContent = await main().catch((error) => error.message);
