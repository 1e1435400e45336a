// The bindings shared by gram.wgsl and gram-product.wgsl: a dense data matrix, and a choice of its rows with weights.

struct Job {
  inputAt: u32,
  outputAt: u32,
  // The part of `chosen` that this dispatch covers, and how much of it one workgroup sums over.
  first: u32,
  end: u32,
  span: u32,
  // vec4s in a row.
  depth: u32,
  // For gram.wgsl: the band of the result to compute, in tiles.
  firstTile: u32,
  tiles: u32,
}
@group(0) @binding(0) var<uniform> job: Job;

struct WeightedRow {
  row: u32,
  weight: f32,
}
@group(1) @binding(0) var<storage, read> data: array<vec4f>;
@group(1) @binding(1) var<storage, read> chosen: array<WeightedRow>;

// Past `end` it gives the last row with weight 0.
fn chosenRow(at: u32, end: u32) -> WeightedRow {
  let entry = chosen[min(at, end - 1u)];
  return WeightedRow(entry.row, select(0.0, entry.weight, at < end));
}
