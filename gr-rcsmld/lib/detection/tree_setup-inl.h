// The terms of the pruned tree: order, triangular factor and gains. Twin: reference/tree_search.py.

constexpr int kWindow = 8;
constexpr float kTieBreak = 1.f / 1024;
constexpr float kTreeMinVariance = 0.2f, kKnownBelow = 2e-5f, kKnownVariance = 0.01f, kMaxGain = 40;

// Taking level first[t] + i at depth t multiplies a path's weight by 2^(gain[t][i] - error^2), where
// error = offset[t] + slope[t] (i + the sum over j < t of factor[t][j] times the path's own i at depth j).
struct Tree {
  Order order;
  RealModel factored;                                           // gram.lower holds `factor`
  V first[kMaxDims], lowest[kMaxDims], step_squared[kMaxDims];  // the window's first level, and its value
  V slope[kMaxDims], offset[kMaxDims], gain[kMaxDims][kWindow];
};

// Moves the weakest of the positions up to kLast there, and eliminates it from the others.
// Not inlined, since a compiler that sees all steps at once spends its time on spills.
template <int kLast>
HWY_NOINLINE void EliminateWeakest(int dims, bool ordering, V floor, Order& order, RealModel& model) {
  RealMatrix& a = model.gram;
  V row[kLast + 1], pivot = a.diagonal[kLast], matched = model.matched[kLast], dim = order.dim[kLast];
  M swap[kLast + 1];
  RCSMLD_UNROLL for (int j = 0; j < kLast; ++j)
    row[j] = a.lower[kLast][j];
  if (ordering) {
    V strength[kLast + 1], weakest = All(kImpossible);
    RCSMLD_UNROLL for (int j = 0; j <= kLast; ++j) {
      strength[j] = a.diagonal[j] * MulAdd(order.dim[j], All(kTieBreak), All(1));
      weakest = Min(weakest, strength[j]);
    }
    RCSMLD_UNROLL for (int j = 0; j < kLast; ++j) {
      swap[j] = hn::Eq(strength[j], weakest);
      SwapIf(swap[j], pivot, a.diagonal[j]);
      SwapIf(swap[j], matched, model.matched[j]);
      SwapIf(swap[j], dim, order.dim[j]);
      RCSMLD_UNROLL for (int k = 0; k < kLast; ++k) {
        if (k != j) SwapIf(swap[j], row[k], a.Stored(j, k));
      }
    }
    for (int done = kLast + 1; done < HWY_MIN(dims, kMaxDims); ++done) {
      V factor = a.lower[done][kLast];
      RCSMLD_UNROLL for (int j = 0; j < kLast; ++j)
        SwapIf(swap[j], factor, a.lower[done][j]);
      a.lower[done][kLast] = factor;
    }
  }
  a.diagonal[kLast] = Max(pivot, floor);
  const V inverse = All(1) / a.diagonal[kLast];
  order.dim[kLast] = dim;
  model.matched[kLast] = matched * inverse;
  RCSMLD_UNROLL for (int i = 0; i < kLast; ++i) {
    const V factor = a.lower[kLast][i] = row[i] * inverse;
    a.diagonal[i] = NegMulAdd(factor, row[i], a.diagonal[i]);
    model.matched[i] = NegMulAdd(factor, matched, model.matched[i]);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      a.lower[i][j] = NegMulAdd(factor, row[j], a.lower[i][j]);
  }
}

// L' D L by elimination from the last position, which takes the weakest dimension left.
// Leaves D in the diagonal, L below it, and in `matched` each position's best value when those before it are zero.
HWY_INLINE void FactorWeakestLast(const Block& block, const Belief& belief, Order& order, RealModel& model) {
  static constexpr void (*kSteps[kMaxDims])(int, bool, V, Order&, RealModel&) = {
      EliminateWeakest<0>, EliminateWeakest<1>, EliminateWeakest<2>, EliminateWeakest<3>,
      EliminateWeakest<4>, EliminateWeakest<5>, EliminateWeakest<6>, EliminateWeakest<7>};
  const int dims = block.plan.dims;
  RCSMLD_BY_LAYERS(block.plan.layers, MakeReal, block, model);
  V floor = belief.precision[0];  // no true pivot is below it
  for (int d = 0; d < dims; ++d) {
    order.dim[d] = All(d);
    model.gram.diagonal[d] = model.gram.diagonal[d] + belief.precision[d];
    model.matched[d] = MulAdd(belief.precision[d], belief.mean[d], model.matched[d]);
    floor = Min(floor, belief.precision[d]);
  }
  for (int last = dims - 1; last >= 0; --last) kSteps[last](dims, block.plan.ordering, floor, order, model);
}

// For 256QAM: the first of the kWindow levels round SPIC's estimate.
HWY_NOINLINE void WindowStarts(const Block& block, const Llrs& spic_llr, V* first) {
  Llrs posterior = spic_llr;
  for (int d = 0; d < block.plan.dims; ++d) {
    for (int bit = 0; bit < kMaxLevelBits; ++bit) posterior.at[d][bit] = posterior.at[d][bit] + block.prior.at[d][bit];
  }
  Belief belief;
  SoftSymbols(block.plan, block.alphabet, posterior, false, belief);
  for (int d = 0; d < block.plan.dims; ++d) {
    const V start = belief.mean[d] + block.alphabet.half[d] - All(0.5f * (kWindow - 1));
    first[d] = Clamp(hn::Round(start), 0, std::max(block.Levels(d) - kWindow, 0));
  }
}

// kLevels is the size of the window.
template <int kLevels>
HWY_NOINLINE void SetUpTree(const Block& block, const Llrs& spic_llr, Tree& tree) {
  const Plan& plan = block.plan;
  const int dims = plan.dims;
  const bool windowed = kLevels == kWindow && plan.levels > kWindow, alike = block.Alike();
  Belief belief;
  PriorBelief(block, false, belief);
  V first[kMaxDims], normaliser[kMaxDims];  // the sum of exp(-penalty) over the levels
  for (int d = 0; d < dims; ++d) normaliser[d] = MulAdd(block.alphabet.half[d], All(2), All(1));
  for (int d = 0; block.has_prior && d < dims; ++d) {
    const M known = belief.precision[d] > All(0.5f / kKnownBelow);
    belief.precision[d] =
        IfThenElse(known, All(0.5f / kKnownVariance), Min(belief.precision[d], All(0.5f / kTreeMinVariance)));
    normaliser[d] = Exp(hn::Neg(RCSMLD_BY_LEVELS(plan.levels, Least, block.alphabet.penalty.at[d], 1, true)));
  }
  if (windowed) WindowStarts(block, spic_llr, first);
  FactorWeakestLast(block, belief, tree.order, tree.factored);

  Alphabet storage;
  const Alphabet& alphabet = ArrangeAlphabet(block, tree.order, storage);
  // Deciding a dimension trades its Gaussian for the true prior. Taken first, so that the long chains overlap.
  V precision[kMaxDims], shared[kMaxDims];
  for (int t = 0; t < dims; ++t) {
    const V dim = tree.order.dim[t], pivot = tree.factored.gram.diagonal[t];
    const V sum = alike ? normaliser[0] : Pick(dim, normaliser, dims);
    precision[t] = alike ? belief.precision[0] : Pick(dim, belief.precision, dims);
    shared[t] = All(0.5f) * LogOfRatio(pivot, precision[t] * sum * sum);
  }
  for (int t = 0; t < dims; ++t) tree.slope[t] = hn::Sqrt(tree.factored.gram.diagonal[t] * All(kLog2E));
  for (int t = 0; t < dims; ++t) {
    const V dim = tree.order.dim[t];
    tree.step_squared[t] = alphabet.step_squared[t];
    tree.first[t] = windowed ? Pick(dim, first, dims) : Zero();
    tree.lowest[t] = tree.first[t] - alphabet.half[t];
    V miss = tree.lowest[t] - tree.factored.matched[t];
    for (int j = 0; j < t; ++j) miss = MulAdd(tree.factored.gram.lower[t][j], tree.lowest[j], miss);
    tree.offset[t] = tree.slope[t] * miss;

    V distance = alike ? tree.lowest[t] : tree.lowest[t] - Pick(dim, belief.mean, dims);
    for (int i = 0; i < kLevels; ++i, distance = distance + All(1)) {
      const V* penalty = alphabet.penalty.at[t] + i;
      const V own = windowed ? Pick(tree.first[t], penalty, kMaxLevels - kWindow + 1) : *penalty;
      tree.gain[t][i] = Min((MulAdd(precision[t] * distance, distance, shared[t]) - own) * All(kLog2E), All(kMaxGain));
    }
  }
}
