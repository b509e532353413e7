// cuGraph picks any of several equally short routes. This finds the one that the CPU picks.

// For each node within `limit`, the lowest rank among the strictly nearer nodes from which a
// shortest path comes. A warp takes a row. Without `has_lengths`, every edge has the length 1.
template <class Index>
__global__ void lowest_predecessor(const Index* __restrict__ offsets,
                                   const Index* __restrict__ columns,
                                   const double* __restrict__ lengths, int has_lengths,
                                   const int* __restrict__ ranks,
                                   const double* __restrict__ distances, i64 n, double limit,
                                   int* lowest) {
  for (i64 node = first_item() / WARP; node < n; node += item_stride() / WARP) {
    const double here = distances[node];
    if (here > limit) continue;
    for (i64 edge = (i64)offsets[node] + threadIdx.x % WARP; edge < offsets[node + 1];
         edge += WARP) {
      const double there = here + (has_lengths ? lengths[edge] : 1.0);
      if (there > here && there == distances[columns[edge]])
        atomicMin(&lowest[columns[edge]], ranks[node]);
    }
  }
}
