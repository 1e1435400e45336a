// Kernel-matrix construction: output[i * columns + j] = k(row_i, column_j).
// Grid: (tiles of rows, tiles of columns).

@compute @workgroup_size(8, THREAD_ROWS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let firstRow = group.x * TILE_ROWS;
  let firstColumn = group.y * TILE_COLUMNS;
  var values = kernelValues(firstRow, firstColumn, thread.xy);
  for (var r = 0u; r < 4u; r++) {
    for (var c = 0u; c < 4u; c++) {
      let i = firstRow + 4u * thread.y + r;
      let j = firstColumn + 4u * thread.x + c;
      if i < job.rows && j < job.columns {
        output[job.outputAt + i * job.columns + j] = values[r][c];
      }
    }
  }
}
