// K times one vector for dense rows of at most 4 NARROW_DEPTH features, with the input and output of kernel-product.wgsl.
// So few features do not repay a tile's barriers: each thread keeps 4 whole rows in registers, and reduces their values
// against 4 staged columns at a time straight into its sums.
// Grid: (groups of 4 NARROW_THREADS rows, spans).

const NARROW_THREADS = 64u;
const NARROW_DEPTH = 4u;

// Entry (k, j) holds 4 features of staged column j.
var<workgroup> features: array<vec4f, NARROW_DEPTH * NARROW_THREADS>;
var<workgroup> offsets: array<f32, NARROW_THREADS>;
var<workgroup> factors: array<f32, NARROW_THREADS>;

@compute @workgroup_size(NARROW_THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
  // Neighbouring threads take neighbouring rows. rows[k][c] holds feature 4 k + c of this thread's four.
  let own = group.x * 4u * NARROW_THREADS + index + NARROW_THREADS * vec4u(0u, 1u, 2u, 3u);
  let at = vec4u(listedRow(own.x), listedRow(own.y), listedRow(own.z), listedRow(own.w)) * (job.depth + 1u);
  var rows: array<mat4x4f, NARROW_DEPTH>;
  for (var k = 0u; k < NARROW_DEPTH; k++) {
    let within = at + min(k, job.depth - 1u);
    rows[k] = transpose(mat4x4f(rowData[within.x], rowData[within.y], rowData[within.z], rowData[within.w]));
  }
  let last = at + job.depth;
  let rowOffsets = vec4f(rowData[last.x].x, rowData[last.y].x, rowData[last.z].x, rowData[last.w].x);

  var totals = vec4f(0.0);
  let end = min(job.columns, (group.y + 1u) * job.span);
  for (var first = group.y * job.span; first < end; first += NARROW_THREADS) {
    let column = listedColumn(first + index);
    for (var k = 0u; k < job.depth; k++) {
      features[k * NARROW_THREADS + index] = columnData[column * (job.depth + 1u) + k];
    }
    offsets[index] = columnOffset(column);
    factors[index] = select(0.0, inputFloat(job.rows + job.columns + min(first + index, end - 1u)), first + index < end);
    workgroupBarrier();
    var stage = vec4f(0.0);
    for (var j = 0u; j < min(NARROW_THREADS, end - first); j += 4u) {
      var sums = mat4x4f();
      // A constant bound keeps `rows` in registers.
      for (var k = 0u; k < NARROW_DEPTH; k++) {
        if k < job.depth {
          let s = k * NARROW_THREADS + j;
          sums += mat4x4f(
            fourTerms(features[s], rows[k]), fourTerms(features[s + 1u], rows[k]),
            fourTerms(features[s + 2u], rows[k]), fourTerms(features[s + 3u], rows[k]));
        }
      }
      var four = vec4f(0.0);
      for (var c = 0u; c < 4u; c++) {
        four += factors[j + c] * finish(job.degree, job.scale * sums[c] + (rowOffsets + offsets[j + c]));
      }
      stage += four;
    }
    totals += stage;
    workgroupBarrier();
  }

  for (var r = 0u; r < 4u; r++) {
    if own[r] < job.rows {
      output[job.outputAt + group.y * job.rows + own[r]] = totals[r];
    }
  }
}
