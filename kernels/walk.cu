// Power iteration on a directed graph, in one launch a step. The walk runs backward on W and
// forward on its transpose. Nothing is subtracted on the way to x, so small values keep their
// digits.

// next = D^-1 (rhs + W x). With `measures`, also the partial sums of the excess of x, not of next.
template <class Offset, bool Weighted>
__global__ void walk_step(MATRIX_PARAMETERS, const double* __restrict__ diagonal,
                          const double* __restrict__ rhs, const double* __restrict__ x, int shift,
                          int measures, double relative, double* __restrict__ next,
                          double* __restrict__ partials) {
  double excess = 0;
  MATRIX.multiply(x, shift, [&](i64 row, double inflow, i64 length) {
    const i64 at = (row << shift) + own_column(shift);
    const double own = diagonal[row], total = own > 0 ? rhs[at] + inflow : 0.0;
    next[at] = own > 0 ? total / own : 0.0;
    // Fused, so that the rounding of a fixed point shows and is not taken for an exact solution.
    if (measures) excess += beyond(fma(-own, x[at], total), allowance(total, relative, length));
  });
  if (measures) store_partial(excess, 0, shift, partials);
}
