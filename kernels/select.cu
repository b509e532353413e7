// The highest positive ceilings, by radix selection, without a visit to the host.
//
// A node's key is the 8 bytes of its ceiling, which order as the numbers do, then 4 bytes that
// favour low indices. Keys are distinct, so the set selected is the same in every run. Each round
// of count_digits and pick_digit fixes one more byte of the least key to select.

constexpr int DIGITS = 256;
static_assert(DIGITS == BLOCK, "each thread looks after one digit");

// The state. The host sets WANTED and zeroes the rest.
enum { WANTED, IS_DONE, LEAST_HIGH, LEAST_LOW, TAKEN, HISTOGRAM };

__shared__ unsigned digit_counts[DIGITS];

struct Key {
  u64 high, low;  // low has its 4 bytes on top

  __device__ Key(double ceiling, i64 node)
      : high((u64)__double_as_longlong(ceiling)), low(~(u64)node << 32) {}
};

__global__ void count_digits(const double* __restrict__ ceilings, i64 n, int byte, u64* state) {
  if (state[IS_DONE]) return;
  digit_counts[threadIdx.x] = 0;
  __syncthreads();
  const int bit = 56 - 8 * (byte % 8);
  const u64 high = state[LEAST_HIGH], low = state[LEAST_LOW];
  for (i64 node = first_item(); node < n; node += item_stride()) {
    const Key key(ceilings[node], node);
    if (!(ceilings[node] > 0) || (byte >= 8 && key.high != high)) continue;
    // The bytes not yet fixed are zero in the state, so what is left is a digit if the rest match.
    const u64 digit = (byte < 8 ? key.high ^ high : key.low ^ low) >> bit;
    if (digit < DIGITS) atomicAdd(&digit_counts[digit], 1u);
  }
  __syncthreads();
  if (digit_counts[threadIdx.x])
    atomicAdd(&state[HISTOGRAM + threadIdx.x], (u64)digit_counts[threadIdx.x]);
}

// One block.
__global__ void pick_digit(int byte, u64* state) {
  if (state[IS_DONE]) return;
  digit_counts[threadIdx.x] = (unsigned)state[HISTOGRAM + threadIdx.x];
  state[HISTOGRAM + threadIdx.x] = 0;
  __syncthreads();
  if (threadIdx.x > 0) return;
  u64 wanted = state[WANTED];
  int digit = DIGITS - 1;
  for (; digit > 0 && digit_counts[digit] < wanted; --digit) wanted -= digit_counts[digit];
  state[WANTED] = wanted;
  state[IS_DONE] = digit_counts[digit] <= wanted;
  state[byte < 8 ? LEAST_HIGH : LEAST_LOW] |= (u64)digit << (56 - 8 * (byte % 8));
}

// Rows of (node, gain, ceiling, whether q is exact), in no particular order.
__global__ void collect_top(const double* __restrict__ scores,
                            const double* __restrict__ exact_above, i64 n, u64* state,
                            double* __restrict__ top) {
  const u64 high = state[LEAST_HIGH], low = state[LEAST_LOW];
  for (i64 node = first_item(); node < n; node += item_stride()) {
    const double ceiling = scores[n + node];
    const Key key(ceiling, node);
    if (ceiling > 0 && (key.high > high || (key.high == high && key.low >= low))) {
      double* row = top + 4 * atomicAdd(&state[TAKEN], (u64)1);
      row[0] = (double)node;
      row[1] = scores[node];
      row[2] = ceiling;
      row[3] = exact_above[node] < LARGEST;
    }
  }
}
