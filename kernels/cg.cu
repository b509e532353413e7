// Conjugate gradients on M = D - W, preconditioned by the diagonal D, in three launches a step:
// cg_product, cg_scalars and cg_advance. A grounded node has D = 0 and stays at zero.
//
// Two rearrangements save memory traffic.
// - The next squared norm is predicted from the product's own sums (Meurant's form), so the new
//   direction is made in the same pass as the step. The true norm replaces it a step later.
// - The residual z is not stored: it is p - keep * (previous p). With two directions at hand, x
//   needs updating only at odd steps.

// Rows of the (fields, MAX_WIDTH) array of scalars. The host sets the first two to start a pass.
enum { RUNNING, UNIT, FIRST_NORM, STEP, LAST_STEP, KEEP, LAST_KEEP };

constexpr double DEEPEST = 1e-28;  // of the squared norm: beyond it the recurrence has drifted

__device__ inline bool any_running(const double* scalars, int shift) {
  bool any = false;
  for (int column = 0; column < (1 << shift); ++column)
    any |= scalars[RUNNING * MAX_WIDTH + column] != 0;
  return any;
}

// residual = rhs - M x, and the partial sums of the excess. Rows well inside the tolerance get
// zero, as their rounding noise would drown the rows where x is far smaller.
template <class Offset, bool Weighted>
__global__ void true_residual(MATRIX_PARAMETERS, const double* __restrict__ diagonal,
                              const double* __restrict__ rhs, const double* __restrict__ x,
                              int shift, double relative, double* __restrict__ residual,
                              double* __restrict__ partials) {
  double excess = 0;
  MATRIX.multiply(x, shift, [&](i64 row, double inflow, i64 length) {
    const i64 at = (row << shift) + own_column(shift);
    const double outflow = diagonal[row] * x[at];
    const double left = diagonal[row] > 0 ? rhs[at] + inflow - outflow : 0.0;
    const double allowed = allowance(outflow, relative, length);
    excess += beyond(left, allowed);
    residual[at] = fabs(left) <= 0.25 * allowed ? 0.0 : left;
  });
  store_partial(excess, 0, shift, partials);
}

// Turn the residual in `direction` into the first direction. UNIT is the excess, so a row that is
// above twice that was settled, and is dropped.
__global__ void cg_begin(const double* __restrict__ diagonal, const double* __restrict__ scalars,
                         i64 n, int shift, double* __restrict__ direction,
                         double* __restrict__ previous, double* __restrict__ partials) {
  const double unit = scalars[UNIT * MAX_WIDTH + own_column(shift)];
  double norm = 0, excess = 0;
  for (i64 at = first_item(); at < n << shift; at += item_stride()) {
    const double residual = direction[at];
    const bool counts = residual != 0 && fabs(residual) < 2 * unit;
    const double z = counts ? residual / unit / diagonal[at >> shift] : 0.0;
    direction[at] = z;
    previous[at] = 0;
    norm += diagonal[at >> shift] * z * z;
    excess += counts ? fabs(residual) : 0.0;
  }
  store_partial(norm, 0, shift, partials);
  store_partial(excess, 1, shift, partials);
}

// image = D^-1 M p, and the partial sums of p.Mp and of the image's squared D-norm.
template <class Offset, bool Weighted>
__global__ void cg_product(MATRIX_PARAMETERS, const double* __restrict__ diagonal,
                           const double* __restrict__ scalars, const double* __restrict__ direction,
                           int shift, double* __restrict__ image, double* __restrict__ partials) {
  if (!any_running(scalars, shift)) return;
  double curvature = 0, image_norm = 0;
  MATRIX.multiply(direction, shift, [&](i64 row, double inflow, i64) {
    const i64 at = (row << shift) + own_column(shift);
    const double own = diagonal[row];
    const double value = own > 0 ? direction[at] - inflow / own : 0.0;
    image[at] = value;
    curvature += own * value * direction[at];
    image_norm += own * value * value;
  });
  store_partial(curvature, 0, shift, partials);
  store_partial(image_norm, 1, shift, partials);
}

// One block. A column stops only at an even step, when x holds all steps taken.
__global__ void cg_scalars(const double* product_partials, int product_blocks,
                           const double* vector_partials, int vector_blocks, int shift, int is_odd,
                           double goal, double* scalars) {
  if (!any_running(scalars, shift)) return;
  const double curvature = total_of(product_partials, 0, product_blocks, shift);
  const double image_norm = total_of(product_partials, 1, product_blocks, shift);
  const double norm = total_of(vector_partials, 0, vector_blocks, shift);
  const double excess = is_odd ? 0.0 : total_of(vector_partials, 1, vector_blocks, shift);
  if ((int)threadIdx.x >= (1 << shift)) return;

  double* own = scalars + threadIdx.x;
  if (own[FIRST_NORM * MAX_WIDTH] == 0) own[FIRST_NORM * MAX_WIDTH] = norm;
  bool moves = own[RUNNING * MAX_WIDTH] != 0 && curvature > 0 &&
               norm > DEEPEST * own[FIRST_NORM * MAX_WIDTH];
  if (!is_odd) {
    moves = moves && excess > goal;
    own[RUNNING * MAX_WIDTH] = moves;
  }
  const double step = moves ? norm / curvature : 0.0;
  own[LAST_STEP * MAX_WIDTH] = own[STEP * MAX_WIDTH];
  own[LAST_KEEP * MAX_WIDTH] = own[KEEP * MAX_WIDTH];
  own[STEP * MAX_WIDTH] = step;
  own[KEEP * MAX_WIDTH] = moves ? fmax(step * image_norm / curvature - 1, 0.0) : 0.0;
}

// Take the step, and overwrite the previous direction with the next.
__global__ void cg_advance(const double* __restrict__ diagonal, const double* __restrict__ scalars,
                           const double* __restrict__ direction, const double* __restrict__ image,
                           i64 n, int shift, int is_odd, double relative,
                           double* __restrict__ previous, double* __restrict__ x,
                           double* __restrict__ partials) {
  if (!any_running(scalars, shift)) return;
  const double* own = scalars + own_column(shift);
  const double step = own[STEP * MAX_WIDTH], last_step = own[LAST_STEP * MAX_WIDTH];
  const double keep = own[KEEP * MAX_WIDTH], last_keep = own[LAST_KEEP * MAX_WIDTH];
  const double unit = own[UNIT * MAX_WIDTH];
  double norm = 0, excess = 0;
  for (i64 at = first_item(); at < n << shift; at += item_stride()) {
    const double now = direction[at], before = previous[at], weight = diagonal[at >> shift];
    const double z = now - last_keep * before - step * image[at];
    previous[at] = z + keep * now;
    norm += weight * z * z;
    if (is_odd) {
      const double value = x[at] + unit * (last_step * before + step * now);
      x[at] = value;
      excess += beyond(weight * z * unit, relative * weight * fabs(value));
    }
  }
  store_partial(norm, 0, shift, partials);
  if (is_odd) store_partial(excess, 1, shift, partials);
}
