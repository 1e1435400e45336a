// Turns the decision values f_k = sums[i * functions + k] + intercept_k of each row into its `width` results,
// output[i * width + c], by the rules of src/methods/multiclass.ts.
// The input holds the intercepts, then the candidate classes. An item is a result.

struct Job {
  inputAt: u32,
  outputAt: u32,
  rows: u32,
  functions: u32,
  width: u32,
  // 0 the values, 1 their signs, 2 each class's score from pairs, 3 the class with most votes, 4 with the largest value.
  rule: u32,
  classes: u32,
  candidates: u32,
}
@group(0) @binding(0) var<uniform> job: Job;
@group(1) @binding(0) var<storage, read> sums: array<f32>;

fn value(row: u32, k: u32) -> f32 {
  return sums[row * job.functions + k] + inputFloat(k);
}

// The votes for class c among its pairs, and the sum of their values in its favour.
fn tally(row: u32, c: u32) -> vec2f {
  var total = vec2f(0.0);
  for (var other = 0u; other < job.classes; other++) {
    if other != c {
      let a = min(c, other);
      let b = max(c, other);
      let f = value(row, a * (2u * job.classes - a - 1u) / 2u + b - a - 1u);
      total += vec2f(select(0.0, 1.0, (f > 0.0) == (c == b)), select(-f, f, c == b));
    }
  }
  return total;
}

// Among equals, the first candidate.
fn bestClass(row: u32) -> u32 {
  var best = 0u;
  var highest = 0.0;
  for (var k = 0u; k < job.candidates; k++) {
    let c = inputWord(job.functions + k);
    var score: f32;
    if job.rule == 3u { score = tally(row, c).x; } else { score = value(row, c); }
    if k == 0u || score > highest {
      best = c;
      highest = score;
    }
  }
  return best;
}

fn result(row: u32, c: u32) -> f32 {
  switch job.rule {
    case 0u: { return value(row, c); }
    case 1u: { return select(-1.0, 1.0, value(row, c) > 0.0); }
    case 2u: {
      let total = tally(row, c);
      return total.x + total.y / (3.0 * (abs(total.y) + 1.0));
    }
    default: { return f32(bestClass(row)); }
  }
}

@compute @workgroup_size(GROUP_THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  for (var item = id.x; item < job.rows * job.width; item += stride(groups)) {
    output[job.outputAt + item] = result(item / job.width, item % job.width);
  }
}
