// The matrix-free PCG product over chosen rows: sum_r weight_r x_r (x_r' p), with p as the input.
// A workgroup takes one span of rows, 128 at a time: first their factors weight_r x_r' p, then their weighted sum,
// while the rows are still in the cache. The output holds 4 job.depth entries for each span, added in f64 by the caller.
// Grid: (spans).

const THREADS = 128u;
// Threads that share one row's dot product, reading neighbouring vec4s.
const LANES = 8u;

var<workgroup> partialDots: array<f32, THREADS * LANES>;
var<workgroup> factors: array<f32, THREADS>;
var<workgroup> rowStarts: array<u32, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
  let first = job.first + group.x * job.span;
  let end = min(job.end, first + job.span);
  for (var start = first; start < end; start += THREADS) {
    let lane = index % LANES;
    for (var r = index / LANES; r < THREADS; r += THREADS / LANES) {
      let rowStart = chosenRow(start + r, end).row * job.depth;
      var sum = 0.0;
      for (var k = lane; k < job.depth; k += LANES) {
        sum += dot(data[rowStart + k], inputVector(4u * k));
      }
      partialDots[lane * THREADS + r] = sum;
    }
    workgroupBarrier();

    var product = 0.0;
    for (var l = 0u; l < LANES; l++) {
      product += partialDots[l * THREADS + index];
    }
    let entry = chosenRow(start + index, end);
    factors[index] = entry.weight * product;
    rowStarts[index] = entry.row * job.depth;
    workgroupBarrier();

    // Each output entry belongs to one thread throughout, so it can be read back and added to.
    for (var k = index; k < job.depth; k += THREADS) {
      var sum = vec4f(0.0);
      for (var r = 0u; r < min(THREADS, end - start); r++) {
        sum += factors[r] * data[rowStarts[r] + k];
      }
      let at = job.outputAt + (group.x * job.depth + k) * 4u;
      for (var c = 0u; c < 4u; c++) {
        output[at + c] = sum[c] + select(output[at + c], 0.0, start == first);
      }
    }
    workgroupBarrier();
  }
}
