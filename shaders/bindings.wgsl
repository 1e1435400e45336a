// What every shader sees of one dispatch. See src/engine/webgpu/queue.ts.
// `job` is declared by each operation, at @group(0) @binding(0), with its own fields after `inputAt` and `outputAt`.
// Resident data is bound in group 1.

// Index lists and vectors; this dispatch's part starts at job.inputAt.
@group(0) @binding(1) var<storage, read> input: array<u32>;
// This dispatch's part starts at job.outputAt.
@group(0) @binding(2) var<storage, read_write> output: array<f32>;

fn inputWord(at: u32) -> u32 {
  return input[job.inputAt + at];
}

fn inputFloat(at: u32) -> f32 {
  return bitcast<f32>(inputWord(at));
}

// The four floats from `at` on.
fn inputVector(at: u32) -> vec4f {
  return vec4f(inputFloat(at), inputFloat(at + 1u), inputFloat(at + 2u), inputFloat(at + 3u));
}
