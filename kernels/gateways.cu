// Gateway scoring. With G the inverse of M, node i gains u(i) v(i) / q(i), where q is G's diagonal.
// The arithmetic is that of cpu_fallback/gateways.py. All vectors but the floor's are in node
// order.
//
// `pool` is a (slots, n) array: u, then v, then the rows and columns of G that are held.

// A lower bound on G(i, i), from the walks that bounce between i and its neighbours.
template <class Offset, bool Weighted>
__global__ void diagonal_floor(MATRIX_PARAMETERS, const double* __restrict__ diagonal,
                               int is_symmetric, double* __restrict__ floors) {
  const auto matrix = MATRIX;
  const auto weight_back = [&](i64 row, i64 other) {
    i64 start = offsets[other], stop = offsets[other + 1];
    while (start < stop) {
      const i64 middle = (start + stop) / 2;
      if (columns[middle] == row) return matrix.weight(middle);
      if (columns[middle] < row)
        start = middle + 1;
      else
        stop = middle;
    }
    return 0.0;
  };
  matrix.reduce_rows(
      0,
      [&](i64 row, i64 edge) {
        const double out = matrix.weight(edge), far_end = diagonal[columns[edge]];
        return far_end > 0
                   ? out * ((is_symmetric ? out : weight_back(row, columns[edge])) / far_end)
                   : 0.0;
      },
      [&](i64 row, double bounced, i64) {
        floors[row] = diagonal[row] > 0 ? 1 / (diagonal[row] - bounced) : LARGEST;
      });
}

// scores is (2, n): the gains, and their ceilings with the possible error of u and v added.
__global__ void score_gateways(const double* __restrict__ pool, const double* __restrict__ first,
                               const double* __restrict__ diagonal,
                               const bool* __restrict__ eligible, i64 n, double accuracy,
                               double* __restrict__ scores) {
  for (i64 node = first_item(); node < n; node += item_stride()) {
    const double u = fmax(pool[node], 0.0), v = fmax(pool[n + node], 0.0);
    const double scale = eligible[node] ? 1 / diagonal[node] : 0.0;
    scores[node] = u * v * scale;
    scores[n + node] = (u + accuracy * first[node]) * (v + accuracy * first[n + node]) * scale;
  }
}

// Take q from the columns just solved. `held` is (count, 2): a node and its column's slot.
__global__ void record_diagonal(const double* pool, const i64* held, i64 count, i64 n,
                                double known_share, double* diagonal, double* exact_above) {
  for (i64 at = first_item(); at < count; at += item_stride()) {
    const i64 node = held[2 * at];
    diagonal[node] = pool[held[2 * at + 1] * n + node];
    exact_above[node] = known_share * diagonal[node];
  }
}

// `updates` is (count, 2): a slot, and the chosen node's slot to subtract from it. The multiples
// are read in a launch of their own, since the update overwrites them.
__global__ void read_multiples(const double* pool, const i64* updates, i64 count, i64 n, i64 chosen,
                               i64 column_slot, double* multiples) {
  for (i64 at = first_item(); at < count; at += item_stride())
    multiples[at] = pool[updates[2 * at] * n + chosen] / pool[column_slot * n + chosen];
}

// The Sherman-Morrison update of u, v, q and all that is held, in one pass.
__global__ void rank_one_update(const i64* __restrict__ updates,
                                const double* __restrict__ multiples, i64 count, i64 n, i64 chosen,
                                i64 column_slot, i64 row_slot, const double* __restrict__ least,
                                double margin, double* pool, double* __restrict__ diagonal,
                                double* __restrict__ exact_above, bool* __restrict__ eligible) {
  const double pivot = pool[column_slot * n + chosen];
  for (i64 node = first_item(); node < n; node += item_stride()) {
    const double column = pool[column_slot * n + node], row = pool[row_slot * n + node];
    for (i64 at = 0; at < count; ++at)
      pool[updates[2 * at] * n + node] -=
          multiples[at] * (updates[2 * at + 1] == row_slot ? row : column);
    double lowered = diagonal[node] - column / pivot * row;
    if (lowered <= exact_above[node]) {
      lowered -= margin * diagonal[node];
      exact_above[node] = LARGEST;
    }
    diagonal[node] = fmax(lowered, least[node]);
    if (node == chosen) eligible[node] = false;
  }
}
