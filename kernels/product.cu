// The sparse product that every iteration is built on, balanced for power-law degrees.
//
// The host numbers the nodes by class of row length, longest first. A row gets a power of two of
// threads that suits its class: short rows share a warp, long ones get a warp, and hubs a block.
// A tile is the run of rows that one block takes at a time. Rows of a class are consecutive, so
// both the edges and the results of a warp lie side by side in memory.

// One class of rows; `plan` is an array of these, as 64-bit integers.
enum { FIRST_TILE, END_TILE, FIRST_ROW, END_ROW, LOG_LANES, CLASS_FIELDS };

// Without Weighted, all edges have the one weight in weights[0].
template <class Offset, bool Weighted>
struct Matrix {
  const Offset* __restrict__ offsets;
  const int* __restrict__ columns;
  const double* __restrict__ weights;
  const i64* __restrict__ plan;
  i64 tiles;

  __device__ double weight(i64 edge) const { return weights[Weighted ? edge : 0]; }

  // Sum term(row, edge) over each row, and call finish(row, sum, length) once for each column.
  template <class Term, class Finish>
  __device__ void reduce_rows(int shift, Term term, Finish finish) const {
    const i64* rows = plan;
    for (i64 tile = blockIdx.x; tile < tiles; tile += gridDim.x) {
      while (tile >= rows[END_TILE]) rows += CLASS_FIELDS;
      const int log_lanes = (int)rows[LOG_LANES], lanes = 1 << log_lanes;
      const int lane = threadIdx.x & (lanes - 1);
      const i64 row =
          rows[FIRST_ROW] + (((tile - rows[FIRST_TILE]) * BLOCK + threadIdx.x) >> log_lanes);
      const bool exists = row < rows[END_ROW];  // the others still take part in the sums

      const i64 start = exists ? offsets[row] : 0, stop = exists ? offsets[row + 1] : 0;
      double sum = 0;
      for (i64 edge = start + (lane >> shift); edge < stop; edge += lanes >> shift)
        sum += term(row, edge);
      sum = lanes == BLOCK ? block_sum(sum, shift) : group_sum(sum, lanes, shift);
      if (exists && lane < (1 << shift)) finish(row, sum, stop - start);
    }
  }

  // The same for the product with a block x.
  template <class Finish>
  __device__ void multiply(const double* __restrict__ x, int shift, Finish finish) const {
    const double* own = x + own_column(shift);
    const double common = Weighted ? 1.0 : weights[0];
    reduce_rows(
        shift,
        [&](i64, i64 edge) {
          return (Weighted ? weights[edge] : 1.0) * own[(i64)columns[edge] << shift];
        },
        [&](i64 row, double sum, i64 length) { finish(row, common * sum, length); });
  }
};

// Kernels take a matrix as separate arguments, which is all that CuPy passes reliably.
#define MATRIX_PARAMETERS \
  const Offset *offsets, const int *columns, const double *weights, const i64 *plan, i64 tiles
#define MATRIX (Matrix<Offset, Weighted>{offsets, columns, weights, plan, tiles})

// What a row's residual may be and still count as settled; see Tolerance in the protocol.
__device__ inline double allowance(double outflow, double relative, i64 length) {
  return relative > 0 ? (relative + (length + 8) * EPSILON) * fabs(outflow) : 0.0;
}

// The size of a residual unless it is within the allowance. NaN gets through.
__device__ inline double beyond(double residual, double allowed) {
  return fabs(residual) <= allowed ? 0.0 : fabs(residual);
}
