// Conventions and deterministic sums. The files of this folder are joined into one module, with
// this one first, and use no header: NVRTC has none.
//
// A block of right-hand sides is a row-major (nodes, width) array with width = 1 << shift. A thread
// always works on column threadIdx.x % width, so neighbouring threads touch neighbouring words and
// one source serves every width.
//
// Sums over all nodes take two stages, each in a fixed order: every thread block stores one partial
// sum per column, and a single block adds those. No floating-point atomics are used, and the grid
// does not depend on the device, so results repeat bit for bit.

typedef long long i64;
typedef unsigned long long u64;

constexpr int BLOCK = 256;  // threads in every block
constexpr int WARP = 32;
constexpr int MAX_WIDTH = 8;
constexpr double EPSILON = 2.220446049250313e-16;
constexpr double LARGEST = 1.7976931348623157e308;

__shared__ double warp_sums[BLOCK / WARP * MAX_WIDTH];

__device__ inline i64 first_item() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
__device__ inline i64 item_stride() { return (i64)gridDim.x * BLOCK; }
__device__ inline int own_column(int shift) { return threadIdx.x & ((1 << shift) - 1); }

// Column sums within each aligned group of `lanes` threads, valid in a group's first `width`.
// The whole warp must call it.
__device__ inline double group_sum(double value, int lanes, int shift) {
  for (int distance = lanes / 2; distance >= (1 << shift); distance /= 2)
    value += __shfl_down_sync(0xffffffffu, value, distance);
  return value;
}

// Column sums over the block, valid in its first `width` threads. The whole block must call it.
__device__ inline double block_sum(double value, int shift) {
  const int thread = threadIdx.x, width = 1 << shift;
  value = group_sum(value, WARP, shift);
  if (thread % WARP < width) warp_sums[thread / WARP * width + thread % WARP] = value;
  __syncthreads();
  double total = 0;
  if (thread < width)
    for (int warp = 0; warp < BLOCK / WARP; ++warp) total += warp_sums[warp * width + thread];
  __syncthreads();  // the next call overwrites warp_sums
  return total;
}

// First stage. `partials` has the shape (quantities, blocks, width).
__device__ inline void store_partial(double value, int quantity, int shift, double* partials) {
  value = block_sum(value, shift);
  if ((int)threadIdx.x < (1 << shift))
    partials[((quantity * gridDim.x + blockIdx.x) << shift) + threadIdx.x] = value;
}

// Second stage, for a grid of one block.
__device__ inline double total_of(const double* partials, int quantity, int blocks, int shift) {
  const int count = blocks << shift;
  double value = 0;
  for (int at = threadIdx.x; at < count; at += BLOCK) value += partials[quantity * count + at];
  return block_sum(value, shift);
}

__global__ void add_partials(const double* partials, int blocks, int shift, double* totals) {
  const double total = total_of(partials, 0, blocks, shift);
  if ((int)threadIdx.x < (1 << shift)) totals[threadIdx.x] = total;
}

// block[places] = values, for distinct places.
__global__ void scatter(const i64* places, const double* values, i64 count, double* block) {
  for (i64 at = first_item(); at < count; at += item_stride()) block[places[at]] = values[at];
}

// One column of a block in the graph's own node order. The true values are never negative.
__global__ void extract(const double* __restrict__ block, const int* __restrict__ position, i64 n,
                        int shift, int column, double* __restrict__ values) {
  for (i64 node = first_item(); node < n; node += item_stride())
    values[node] = fmax(block[((i64)position[node] << shift) + column], 0.0);
}
