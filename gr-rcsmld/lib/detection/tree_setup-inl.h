// The terms of the pruned tree: order, triangular factor and gains. Twin: reference/tree_search.py.

constexpr int kWindow = 8;
constexpr float kTreeMinVariance = 0.05f, kMaxGain = 40;

// Taking level first[t] + i at depth t multiplies a path's weight by 2^(gain[t][i] - error^2), where
// error = offset[t] + slope[t] (i + the sum over j < t of factor[t][j] times the path's own i at depth j).
struct Tree {
  Order order;
  RealModel factored;  // gram.lower holds `factor`
  V first[kMaxDims], half[kMaxDims], slope[kMaxDims], offset[kMaxDims], gain[kMaxDims][kWindow];
};

// L' D L by elimination from the last position, which takes the weakest dimension left.
// Leaves D in the diagonal, L below it, and in `matched` each position's best value when those before it are zero.
template <int kLayers>
HWY_NOINLINE void FactorWeakestLast(const Block& block, const Belief& belief, Order& order, RealModel& model) {
  constexpr int kDims = 2 * kLayers;
  RealMatrix& a = model.gram;
  MakeReal<kLayers>(block, model);
  V floor = belief.precision[0];
  RCSMLD_UNROLL for (int d = 0; d < kDims; ++d) {
    order.dim[d] = All(d);
    a.diagonal[d] = a.diagonal[d] + belief.precision[d];
    model.matched[d] = MulAdd(belief.precision[d], belief.mean[d], model.matched[d]);
    floor = Min(floor, belief.precision[d]);
  }
  const M ordering = Zero() < All(block.plan.ordering);
  RCSMLD_UNROLL for (int t = kDims - 1; t >= 0; --t) {
    V strength[kDims], weakest = All(kImpossible);
    RCSMLD_UNROLL for (int j = 0; j <= t; ++j) {
      strength[j] = a.diagonal[j] * MulAdd(order.dim[j], All(kTieBreak), All(1));
      weakest = Min(weakest, strength[j]);
    }
    RCSMLD_UNROLL for (int j = 0; j < t; ++j) {
      const M swap = And(ordering, hn::Eq(strength[j], weakest));
      SwapIf(swap, a.diagonal[t], a.diagonal[j]);
      SwapIf(swap, model.matched[t], model.matched[j]);
      SwapIf(swap, order.dim[t], order.dim[j]);
      RCSMLD_UNROLL for (int k = 0; k < kDims; ++k) {
        if (k != t && k != j) SwapIf(swap, a.Stored(t, k), a.Stored(j, k));
      }
    }
    a.diagonal[t] = Max(a.diagonal[t], floor);
    const V inverse = All(1) / a.diagonal[t];
    RCSMLD_UNROLL for (int i = t - 1; i >= 0; --i) {
      const V factor = a.lower[t][i] * inverse;
      a.diagonal[i] = NegMulAdd(factor, a.lower[t][i], a.diagonal[i]);
      model.matched[i] = NegMulAdd(factor, model.matched[t], model.matched[i]);
      RCSMLD_UNROLL for (int j = 0; j < i; ++j) a.lower[i][j] = NegMulAdd(factor, a.lower[t][j], a.lower[i][j]);
      a.lower[t][i] = factor;
    }
    model.matched[t] = model.matched[t] * inverse;
  }
}

// For 256QAM: the first of the kWindow levels round SPIC's estimate.
HWY_INLINE V WindowStart(const Block& block, const Llrs& spic_llr, int d) {
  V posterior[kMaxLevelBits];
  for (int bit = 0; bit < kMaxLevelBits; ++bit) posterior[bit] = spic_llr.at[d][bit] + block.prior.at[d][bit];
  const V centre = MomentsOfBits(posterior, kMaxLevelBits, block.alphabet.half[d]).mean + block.alphabet.half[d];
  return Clamp(hn::Round(centre - All(0.5f * (kWindow - 1))), 0, std::max(block.Levels(d) - kWindow, 0));
}

HWY_NOINLINE void SetUpTree(const Block& block, const Llrs& spic_llr, Tree& tree) {
  const Plan& plan = block.plan;
  const int dims = plan.dims, window = std::min(plan.levels, kWindow);
  const bool windowed = plan.levels > kWindow;
  Belief belief;
  PriorBelief(block, block.alphabet, false, belief);
  V first[kMaxDims], normaliser[kMaxDims];  // the sum of exp(-penalty) over the levels
  for (int d = 0; d < dims; ++d) {
    belief.precision[d] = Min(belief.precision[d], All(0.5f / kTreeMinVariance));
    first[d] = windowed ? WindowStart(block, spic_llr, d) : Zero();
    normaliser[d] = All(block.has_prior ? 0 : block.Levels(d));
    for (int i = 0; block.has_prior && i < plan.levels; ++i) {
      normaliser[d] = normaliser[d] + Exp(hn::Neg(block.alphabet.penalty.at[d][i]));
    }
  }
  RCSMLD_BY_LAYERS(plan.layers, FactorWeakestLast, block, belief, tree.order, tree.factored);

  Alphabet storage;
  const Alphabet& alphabet = ArrangeAlphabet(block, tree.order, storage);
  const int distinct = block.Alike() ? 1 : dims;
  V lowest[kMaxDims];  // the value of the window's first level
  for (int t = 0; t < dims; ++t) {
    const V dim = tree.order.dim[t], pivot = tree.factored.gram.diagonal[t];
    tree.half[t] = alphabet.half[t];
    tree.first[t] = Pick(dim, first, windowed ? dims : 1);
    lowest[t] = tree.first[t] - alphabet.half[t];
    V miss = lowest[t] - tree.factored.matched[t];
    for (int j = 0; j < t; ++j) miss = MulAdd(tree.factored.gram.lower[t][j], lowest[j], miss);
    tree.slope[t] = hn::Sqrt(pivot * All(kLog2E));
    tree.offset[t] = tree.slope[t] * miss;

    // Deciding a dimension trades its Gaussian for the true prior.
    const V precision = Pick(dim, belief.precision, distinct), sum = Pick(dim, normaliser, distinct);
    const V shared = All(0.5f) * Log(pivot / (precision * sum * sum));
    V distance = lowest[t] - Pick(dim, belief.mean, distinct);
    for (int i = 0; i < window; ++i, distance = distance + All(1)) {
      const V penalty = Pick(tree.first[t], alphabet.penalty.at[t] + i, plan.levels - window + 1);
      tree.gain[t][i] = Min((MulAdd(precision * distance, distance, shared) - penalty) * All(kLog2E), All(kMaxGain));
    }
  }
}
