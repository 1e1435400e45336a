// Rewrites the application's rows in the resident layout of dense-sums.wgsl or weighted-rows.wgsl:
//   y_k = (source[i * columns + column_k] - shift_k) * factor_k + rest_k   for k < width,
// followed, if the stride leaves room, by the row's offset, perSize * sum_k |y_k| + constant.
// The input holds (column, shift, factor, rest) for each k. An item is a row.

struct Job {
  inputAt: u32,
  outputAt: u32,
  sourceAt: u32,
  rows: u32,
  columns: u32,
  width: u32,
  // Floats in a resident row.
  stride: u32,
  perSize: f32,
  constant: f32,
}
@group(0) @binding(0) var<uniform> job: Job;
@group(1) @binding(0) var<storage, read> source: array<f32>;

@compute @workgroup_size(GROUP_THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  for (var i = id.x; i < job.rows; i += stride(groups)) {
    let start = job.outputAt + i * job.stride;
    var size = 0.0;
    for (var k = 0u; k < job.width; k++) {
      let x = source[job.sourceAt + i * job.columns + inputWord(4u * k)];
      let y = (x - inputFloat(4u * k + 1u)) * inputFloat(4u * k + 2u) + inputFloat(4u * k + 3u);
      output[start + k] = y;
      size += abs(y);
    }
    if job.stride > job.width {
      output[start + job.stride - 4u] = job.perSize * size + job.constant;
    }
  }
}
