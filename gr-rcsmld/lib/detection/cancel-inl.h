// The filters of MMSE-SPIC, steps 2 to 4 of III-A. Twin: cancel() and pair_up() in reference/spic.py.

// A Gaussian in place of each dimension's constellation: its cost is precision (v - mean)^2.
struct Belief {
  V mean[kMaxDims], precision[kMaxDims];
};

// With the others cancelled, a value v costs (precision v - 2 linear) v, and a pair 2 cross v v' more.
struct Filtered {
  V precision[kMaxDims], linear[kMaxDims], cross[kMaxLayers];
};

// The plain MMSE filter's view of the layers.
struct LayerErrors {
  LayerMatrix covariance;
  Complex change[kMaxLayers];  // from the belief's mean to the estimate
};

// By layers, whose two dimensions share a precision.
template <int kLayers>
HWY_NOINLINE void CancelLayers(const Block& block, const Belief& belief, bool zero_mean, Filtered& out,
                               LayerErrors& errors) {
  LayerMatrix& error = errors.covariance;
  Complex* change = errors.change;
  V loading[kLayers];
  Complex mean[kLayers], residual[kLayers];
  RCSMLD_UNROLL for (int l = 0; l < kLayers; ++l) {
    loading[l] = belief.precision[2 * l];
    mean[l] = {belief.mean[2 * l], belief.mean[2 * l + 1]};
    residual[l] = block.matched[l];
  }
  InvertLoaded<kLayers>(block.gram, loading, error);
  if (!zero_mean) {
    Multiply<kLayers>(block.gram, mean, change);
    for (int l = 0; l < kLayers; ++l) residual[l] = {residual[l].re - change[l].re, residual[l].im - change[l].im};
  }
  Multiply<kLayers>(error, residual, change);
  RCSMLD_UNROLL for (int l = 0; l < kLayers; ++l) {
    const V total = All(1) / error.diagonal[l], precision = Max(total - loading[l], Zero());
    out.precision[2 * l] = out.precision[2 * l + 1] = precision;
    out.linear[2 * l] = MulAdd(total, change[l].re, precision * mean[l].re);
    out.linear[2 * l + 1] = MulAdd(total, change[l].im, precision * mean[l].im);
    out.cross[l] = Zero();
  }
}

// For the dimensions a and a + 1, from their 2x2 error covariance and how far the filter moved their means.
HWY_INLINE void FilterPair(const V* variance, V shared, const V* change, const Belief& belief, int a, Filtered& out) {
  const V product = variance[0] * variance[1];
  const V inverse = All(1) / Max(NegMulAdd(shared, shared, product), All(1e-7f) * product);
  const V cross = out.cross[a / 2] = hn::Neg(shared) * inverse;
  RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
    const V total = variance[1 - k] * inverse, precision = Max(total - belief.precision[a + k], Zero());
    const V from_other = cross * (change[1 - k] + belief.mean[a + 1 - k]);
    out.precision[a + k] = precision;
    out.linear[a + k] = MulAdd(total, change[k], MulAdd(precision, belief.mean[a + k], from_other));
  }
}

// By real dimensions: singly, or jointly for each pair of neighbours.
template <int kLayers>
HWY_NOINLINE void CancelReal(const RealModel& model, const Belief& belief, bool pairs, Filtered& out) {
  constexpr int kDims = 2 * kLayers;
  RealMatrix error;
  InvertLoaded<kDims>(model.gram, belief.precision, error);
  V residual[kDims], change[kDims];
  Multiply<kDims>(model.gram, belief.mean, change);
  for (int d = 0; d < kDims; ++d) residual[d] = model.matched[d] - change[d];
  Multiply<kDims>(error, residual, change);
  for (int a = 0; a < kDims; a += 2) {
    FilterPair(error.diagonal + a, pairs ? error.lower[a + 1][a] : Zero(), change + a, belief, a, out);
  }
}

// The first pass on pairs, picked from the first pass on layers. `belief` is in the order given.
template <int kLayers>
HWY_NOINLINE void RegroupFirstPass(const LayerErrors& errors, const Order& order, const Belief& belief, bool pairs,
                                   Filtered& out) {
  const LayerMatrix& error = errors.covariance;
  for (int a = 0; a < 2 * kLayers; a += 2) {
    V variance[2], change[2];
    M imaginary[2], from_layer[2][kLayers];
    RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
      imaginary[k] = HasBit(ToInt(order.dim[a + k]), 0);
      variance[k] = error.diagonal[0];
      Complex moved = errors.change[0];
      RCSMLD_UNROLL for (int l = 1; l < kLayers; ++l) {
        const M reached = from_layer[k][l] = order.dim[a + k] >= All(2 * l);
        variance[k] = IfThenElse(reached, error.diagonal[l], variance[k]);
        moved = IfThenElse(reached, errors.change[l], moved);
      }
      change[k] = IfThenElse(imaginary[k], moved.im, moved.re);
    }
    // The second dimension of a pair is of the later layer, or else of the same one.
    Complex shared = {Zero(), Zero()};
    RCSMLD_UNROLL for (int i = 1; i < kLayers; ++i) {
      Complex entry = error.lower[i][0];
      RCSMLD_UNROLL for (int j = 1; j <= i; ++j) {
        entry = IfThenElse(from_layer[0][j], j < i ? error.lower[i][j] : Complex{Zero(), Zero()}, entry);
      }
      shared = IfThenElse(from_layer[1][i], entry, shared);
    }
    shared = IfThenElse(imaginary[1], Complex{shared.im, shared.re}, Conj(shared));
    FilterPair(variance, pairs ? IfThenElse(imaginary[0], shared.im, shared.re) : Zero(), change, belief, a, out);
  }
}

// III-D: pairs off the layers whose errors are most alike, real with real part or crossed.
HWY_NOINLINE void PairUp(const LayerMatrix& error, int layers, Order& order) {
  SetNatural(2 * layers, order);
  if (layers == 1) return;
  V crossed[kMaxLayers][kMaxLayers], likeness[kMaxLayers][kMaxLayers];
  for (int b = 1; b < layers; ++b) {
    for (int a = 0; a < b; ++a) {
      const V straight = Abs(error.lower[b][a].re), across = Abs(error.lower[b][a].im), larger = Max(straight, across);
      crossed[a][b] = IfThenElseZero(across > straight, All(1));
      likeness[a][b] = larger * larger / (error.diagonal[a] * error.diagonal[b]);
    }
  }
  // Each choice of two layers, and what it leaves.
  constexpr int kChoices[6][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}, {1, 2, 0, 3}, {1, 3, 0, 2}, {2, 3, 0, 1}};
  V best = All(-1), layer[kMaxLayers], cross[2] = {Zero(), Zero()};
  Fill(layer, kMaxLayers, Zero());
  RCSMLD_UNROLL for (const auto& choice : kChoices) {
    if (choice[1] >= layers) continue;
    const M better = likeness[choice[0]][choice[1]] > best;
    best = Max(best, likeness[choice[0]][choice[1]]);
    for (int k = 0; k < kMaxLayers; ++k) layer[k] = IfThenElse(better, All(2 * choice[k]), layer[k]);
    cross[0] = IfThenElse(better, crossed[choice[0]][choice[1]], cross[0]);
    if (layers == 4) cross[1] = IfThenElse(better, crossed[choice[2]][choice[3]], cross[1]);
  }
  for (int k = 0; k < layers; k += 2) {
    const bool alone = k + 1 == layers;
    order.dim[2 * k] = layer[k];
    order.dim[2 * k + (alone ? 1 : 2)] = layer[k] + All(1);
    if (alone) break;
    order.dim[2 * k + 1] = layer[k + 1] + cross[k / 2];
    order.dim[2 * k + 3] = layer[k + 1] + All(1) - cross[k / 2];
  }
}
