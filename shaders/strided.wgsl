// For shaders that treat many independent items: a thread takes item `id`, then every `stride(groups)`th after it,
// so that any number of items fits a grid of any size.

const GROUP_THREADS = 64u;

fn stride(groups: vec3u) -> u32 {
  return groups.x * GROUP_THREADS;
}
