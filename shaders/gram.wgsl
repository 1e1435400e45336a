// Y' inverse(Omega) Y over chosen rows: G = sum_r weight_r x_r x_r'.
// A workgroup of 8 x 8 threads takes a 32 x 32 tile of G over one span of rows, and a thread 4 x 4 of it. Tiles below
// the diagonal are left out. For each span the output holds the band's 32 job.tiles rows of 4 job.depth entries.
// Grid: (tiles across, tiles of the band, spans).

const STAGE = 16u;
const RUN = 16u * STAGE;
// Entry (r, k) holds 4 features of staged row r; those on the left carry the weight.
var<workgroup> left: array<vec4f, STAGE * 8u>;
var<workgroup> right: array<vec4f, STAGE * 8u>;

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let tileRow = job.firstTile + group.y;
  if group.x < tileRow { return; }
  let leftK = min(tileRow * 8u + thread.x, job.depth - 1u);
  let rightK = min(group.x * 8u + thread.x, job.depth - 1u);
  let end = min(job.end, job.first + (group.z + 1u) * job.span);

  // Rows are summed by stages, and those by runs, which keeps the chain of additions short: see src/engine/verify.ts.
  var totals = mat4x4f();
  var run = mat4x4f();
  for (var start = job.first + group.z * job.span; start < end; start += STAGE) {
    for (var r = thread.y; r < STAGE; r += 8u) {
      let entry = chosenRow(start + r, end);
      left[r * 8u + thread.x] = entry.weight * data[entry.row * job.depth + leftK];
      right[r * 8u + thread.x] = data[entry.row * job.depth + rightK];
    }
    workgroupBarrier();
    var sums = mat4x4f();
    for (var r = 0u; r < STAGE; r++) {
      let a = left[r * 8u + thread.y];
      let b = right[r * 8u + thread.x];
      sums += mat4x4f(a.x * b, a.y * b, a.z * b, a.w * b);
    }
    run += sums;
    if start % RUN < STAGE || start + STAGE >= end {
      totals += run;
      run = mat4x4f();
    }
    workgroupBarrier();
  }

  let k = group.x * 8u + thread.x;
  if k >= job.depth { return; }
  for (var r = 0u; r < 4u; r++) {
    let bandRow = (group.z * job.tiles + group.y) * 32u + 4u * thread.y + r;
    for (var c = 0u; c < 4u; c++) {
      output[job.outputAt + (bandRow * job.depth + k) * 4u + c] = totals[r][c];
    }
  }
}
