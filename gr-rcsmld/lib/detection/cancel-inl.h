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

// Of a 2x2 error covariance.
HWY_INLINE V InverseDeterminant(const V* variance, V shared) {
  const V product = variance[0] * variance[1];
  return All(1) / Max(NegMulAdd(shared, shared, product), All(1e-7f) * product);
}

// For the dimensions a and a + 1, from their 2x2 error covariance and how far the filter moved their means.
HWY_INLINE void FilterPair(const V* variance, V shared, const V* change, const Belief& belief, int a, Filtered& out) {
  const V inverse = InverseDeterminant(variance, shared);
  const V cross = out.cross[a / 2] = hn::Neg(shared) * inverse;
  RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
    const V total = variance[1 - k] * inverse, precision = Max(total - belief.precision[a + k], Zero());
    const V from_other = cross * (change[1 - k] + belief.mean[a + 1 - k]);
    out.precision[a + k] = precision;
    out.linear[a + k] = MulAdd(total, change[k], MulAdd(precision, belief.mean[a + k], from_other));
  }
}

// What is left of the real model, for kSize dimensions.
template <int kSize>
struct Remainder {
  Hermitian<V, kSize> gram;
  V matched[kSize];
};

// Integrates every dimension out against its belief, except kKept of them from kFirst on.
template <int kFirst, int kKept, int kSize, class Model>
HWY_INLINE Remainder<kKept> Integrate(const Model& model, const V* mean, const V* precision) {
  Remainder<kSize> rest;  // with the kept dimensions first
  RCSMLD_UNROLL for (int i = 0; i < kSize; ++i) {
    const int from = (kFirst + i) % kSize;
    rest.gram.diagonal[i] = model.gram.diagonal[from];
    rest.matched[i] = model.matched[from];
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      rest.gram.lower[i][j] = model.gram.At(from, (kFirst + j) % kSize);
  }
  RCSMLD_UNROLL for (int k = kSize - 1; k >= kKept; --k) {
    const int from = (kFirst + k) % kSize;
    const V inverse = All(1) / (Max(rest.gram.diagonal[k], Zero()) + precision[from]);
    const V pull = MulAdd(precision[from], mean[from], rest.matched[k]);
    RCSMLD_UNROLL for (int i = 0; i < k; ++i) {
      const V factor = rest.gram.lower[k][i] * inverse;
      rest.gram.diagonal[i] = NegMulAdd(factor, rest.gram.lower[k][i], rest.gram.diagonal[i]);
      rest.matched[i] = NegMulAdd(factor, pull, rest.matched[i]);
      RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
        rest.gram.lower[i][j] = NegMulAdd(factor, rest.gram.lower[k][j], rest.gram.lower[i][j]);
      }
    }
  }
  Remainder<kKept> kept;
  RCSMLD_UNROLL for (int i = 0; i < kKept; ++i) {
    kept.gram.diagonal[i] = rest.gram.diagonal[i];
    kept.matched[i] = rest.matched[i];
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      kept.gram.lower[i][j] = rest.gram.lower[i][j];
  }
  return kept;
}

// Halves the kSize dimensions from `first` on until pairs are left, which takes less than a whole inverse.
template <int kSize, class Model>
HWY_INLINE void CancelByHalves(const Model& model, const Belief& belief, int first, Filtered& out) {
  if constexpr (kSize == 2) {
    RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
      out.precision[first + k] = Max(model.gram.diagonal[k], Zero());
      out.linear[first + k] = model.matched[k];
    }
    out.cross[first / 2] = model.gram.lower[1][0];
  } else {
    constexpr int kHalf = kSize / 4 * 2;
    const V *mean = belief.mean + first, *precision = belief.precision + first;
    const auto lower = Integrate<0, kHalf, kSize>(model, mean, precision);
    const auto upper = Integrate<kHalf, kSize - kHalf, kSize>(model, mean, precision);
    CancelByHalves<kHalf>(lower, belief, first, out);
    CancelByHalves<kSize - kHalf>(upper, belief, first + kHalf, out);
  }
}

// By pairs of real dimensions.
template <int kLayers>
HWY_NOINLINE void CancelPairs(const RealModel& model, const Belief& belief, Filtered& HWY_RESTRICT out) {
  CancelByHalves<2 * kLayers>(model, belief, 0, out);
}

// From pairs to single dimensions: cancels each one's partner as well.
HWY_NOINLINE void CancelPartners(const Belief& belief, int dims, Filtered& filtered) {
  const Filtered pairs = filtered;
  for (int d = 0; d < dims; ++d) {
    const int partner = d ^ 1;
    const V factor = pairs.cross[d / 2] / (pairs.precision[partner] + belief.precision[partner]);
    const V pull = MulAdd(belief.precision[partner], belief.mean[partner], pairs.linear[partner]);
    filtered.precision[d] = Max(NegMulAdd(factor, pairs.cross[d / 2], pairs.precision[d]), Zero());
    filtered.linear[d] = NegMulAdd(factor, pull, pairs.linear[d]);
    filtered.cross[d / 2] = Zero();
  }
}

// The first pass on pairs, picked from the first pass on layers. `belief` is in the order given.
template <int kLayers>
HWY_NOINLINE void RegroupFirstPass(const LayerErrors& errors, const Order& order, const Belief& belief, Filtered& out) {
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
    FilterPair(variance, IfThenElse(imaginary[0], shared.im, shared.re), change, belief, a, out);
  }
}

HWY_INLINE V LargerPart(Complex entry) { return Max(Abs(entry.re), Abs(entry.im)); }

// The largest squared correlation of a dimension of layer a with one of a later layer b.
HWY_INLINE V Likeness(const LayerMatrix& error, int a, int b) {
  const V larger = LargerPart(error.lower[b][a]);
  return larger * larger / (error.diagonal[a] * error.diagonal[b]);
}

// III-D: pairs off the layers whose errors are most alike, real with real part or crossed.
HWY_NOINLINE void PairUp(const LayerMatrix& error, int layers, Order& order) {
  SetNatural(2 * layers, order);
  if (layers == 1) return;
  V crossed[kMaxLayers][kMaxLayers], likeness[kMaxLayers][kMaxLayers];
  for (int b = 1; b < layers; ++b) {
    for (int a = 0; a < b; ++a) {
      crossed[a][b] = IfThenElseZero(Abs(error.lower[b][a].im) > Abs(error.lower[b][a].re), All(1));
      likeness[a][b] = Likeness(error, a, b);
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
