// Products with chosen rows, on the bindings of weighted-rows.wgsl.
//   X p, with p as the input:  output[r - first] = x_r' p.
//   X' v, with v as the weights:  output[s * 4 depth + k] = sum over the rows r of span s of weight_r x_r[k].
// Grid: (spans).

override TRANSPOSED: bool;
const THREADS = 64u;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
  let first = job.first + group.x * job.span;
  let end = min(job.end, first + job.span);
  if TRANSPOSED {
    for (var k = index; k < job.depth; k += THREADS) {
      var sum = vec4f(0.0);
      for (var r = first; r < end; r++) {
        sum += chosen[r].weight * data[chosen[r].row * job.depth + k];
      }
      for (var c = 0u; c < 4u; c++) {
        output[job.outputAt + (group.x * job.depth + k) * 4u + c] = sum[c];
      }
    }
  } else {
    for (var r = first + index; r < end; r += THREADS) {
      var sum = 0.0;
      for (var k = 0u; k < job.depth; k++) {
        sum += dot(data[chosen[r].row * job.depth + k], inputVector(4u * k));
      }
      output[job.outputAt + r - job.first] = sum;
    }
  }
}
