// Adds the output of another dispatch to a result, doing on the device what `consume` does after a readback:
//   result[row_i * rowStride + column_j * columnStride] += factor * sum_s parts[s * spanStep + i * rowStep + j * columnStep].
// The input holds the row list, then the column list. The output is the window of `length` entries of the result that
// starts at `first`. With no columns, the window is cleared instead. An item is an entry.

struct Job {
  inputAt: u32,
  outputAt: u32,
  first: u32,
  length: u32,
  rows: u32,
  columns: u32,
  spans: u32,
  spanStep: u32,
  rowStep: u32,
  columnStep: u32,
  rowStride: u32,
  columnStride: u32,
  // 0 takes all entries, 1 those with column_j >= row_i, and 2 those with column_j > row_i.
  triangle: u32,
  factor: f32,
}
@group(0) @binding(0) var<uniform> job: Job;
@group(1) @binding(0) var<storage, read> parts: array<f32>;

@compute @workgroup_size(GROUP_THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  if job.columns == 0u {
    for (var at = id.x; at < job.length; at += stride(groups)) {
      output[at] = 0.0;
    }
    return;
  }
  for (var item = id.x; item < job.rows * job.columns; item += stride(groups)) {
    let i = item / job.columns;
    let j = item % job.columns;
    let row = inputWord(i);
    let column = inputWord(job.rows + j);
    // Entries before the window wrap round to beyond it.
    let at = row * job.rowStride + column * job.columnStride - job.first;
    if at < job.length && (job.triangle == 0u || column + 1u >= row + job.triangle) {
      var sum = 0.0;
      for (var s = 0u; s < job.spans; s++) {
        sum += parts[s * job.spanStep + i * job.rowStep + j * job.columnStep];
      }
      output[at] += job.factor * sum;
    }
  }
}
