// Every kernel of a bank times one vector, which gives all quadratic forms in one pass:
//   output[(s * layers + l) * rows + i] = sum over the columns j of span s of k_l(row_i, column_j) vector[j].
// The input is that of kernel-product.wgsl, and no group of the table has more than GROUP_MEMBERS members. A thread takes
// one row, so neighbouring threads read the same columns.
// Grid: (tiles of rows, spans, any number of workgroups that share the groups).

const GROUP_MEMBERS = 16u;
// Columns summed apart, which keeps the chain of additions as short as src/engine/verify.ts takes it to be.
const RUN = 64u;

@compute @workgroup_size(TILE_ROWS)
fn main(
  @builtin(workgroup_id) place: vec3u,
  @builtin(num_workgroups) grid: vec3u,
  @builtin(local_invocation_index) index: u32,
) {
  let i = place.x * TILE_ROWS + index;
  if i >= job.rows {
    return;
  }
  let row = startsOf(vec4u(listedRow(i))).x;
  let layers = firstMember(groupCount());
  let end = min(job.columns, (place.y + 1u) * job.span);
  for (var g = place.z; g < groupCount(); g += grid.z) {
    let first = firstMember(g);
    let count = firstMember(g + 1u) - first;
    var totals = array<f32, GROUP_MEMBERS>();
    for (var run = place.y * job.span; run < end; run += RUN) {
      var parts = array<f32, GROUP_MEMBERS>();
      for (var j = run; j < min(end, run + RUN); j += 4u) {
        let columns = fourColumns(j);
        let sums = sharedSums(g, row, columns);
        let factors = inputVector(job.rows + job.columns + j);
        for (var m = 0u; m < count; m++) {
          parts[m] += dot(factors, memberValues(first + m, sums, row, columns));
        }
      }
      for (var m = 0u; m < count; m++) {
        totals[m] += parts[m];
      }
    }
    for (var m = 0u; m < count; m++) {
      let layer = inputWord(memberAt(first + m) + 6u);
      output[job.outputAt + (place.y * layers + layer) * job.rows + i] = totals[m];
    }
  }
}
