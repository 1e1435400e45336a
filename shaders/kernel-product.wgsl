// K times up to 16 vectors, fused so that K never leaves workgroup memory:
//   output[(s * vectors + v) * rows + i] = sum over the columns j of span s of k(row_i, column_j) vector_v[j].
// The spans are added in f64 by the caller. The vectors follow the lists in the input, each padded with zeros to whole
// tiles, which also cancels the repeated columns of the last tile.
// Grid: (tiles of rows, spans).

// Entry (g, i) holds columns 4 g .. 4 g + 3 of row i.
var<workgroup> tile: array<vec4f, TILE_ROWS * TILE_COLUMNS / 4u>;

// Two threads share a row, and take every other vector.
const VECTORS_PER_THREAD = 8u;

@compute @workgroup_size(8, THREAD_ROWS)
fn main(
  @builtin(workgroup_id) group: vec3u,
  @builtin(local_invocation_id) thread: vec3u,
  @builtin(local_invocation_index) index: u32,
) {
  let firstRow = group.x * TILE_ROWS;
  let vectorLength = (job.columns + TILE_COLUMNS - 1u) / TILE_COLUMNS * TILE_COLUMNS;
  let row = index % TILE_ROWS;
  let firstVector = index / TILE_ROWS;
  var totals = array<f32, VECTORS_PER_THREAD>();

  let end = min(job.columns, (group.y + 1u) * job.span);
  for (var firstColumn = group.y * job.span; firstColumn < end; firstColumn += TILE_COLUMNS) {
    var values = kernelValues(firstRow, firstColumn, thread.xy);
    for (var r = 0u; r < 4u; r++) {
      tile[thread.x * TILE_ROWS + 4u * thread.y + r] = values[r];
    }
    workgroupBarrier();
    for (var slot = 0u; slot < VECTORS_PER_THREAD; slot++) {
      let v = firstVector + 2u * slot;
      if v < job.vectors {
        let vectorAt = job.rows + job.columns + v * vectorLength + firstColumn;
        var sum = 0.0;
        for (var g = 0u; g < TILE_COLUMNS / 4u; g++) {
          sum += dot(tile[g * TILE_ROWS + row], inputVector(vectorAt + 4u * g));
        }
        totals[slot] += sum;
      }
    }
    workgroupBarrier();
  }

  for (var slot = 0u; slot < VECTORS_PER_THREAD; slot++) {
    let v = firstVector + 2u * slot;
    if v < job.vectors && firstRow + row < job.rows {
      output[job.outputAt + (group.y * job.vectors + v) * job.rows + firstRow + row] = totals[slot];
    }
  }
}
