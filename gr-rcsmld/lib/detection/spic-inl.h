// Stage 2: MMSE with soft parallel interference cancellation (III-A). Twin: reference/spic.py.

constexpr float kMinVariance = 1e-5f, kEpWeight = 0.15f;

// From variances to precisions, in place.
HWY_INLINE void ToPrecisions(V* spread, int dims, bool per_layer) {
  for (int a = 0; a < dims; a += 2) {
    const V first = Max(spread[a], All(kMinVariance)), second = Max(spread[a + 1], All(kMinVariance));
    spread[a] = per_layer ? All(1) / (first + second) : All(0.5f) / first;
    spread[a + 1] = per_layer ? spread[a] : All(0.5f) / second;
  }
}

template <int kLevels>
HWY_NOINLINE void MomentsOfBits(int dims, const Alphabet& alphabet, const Llrs& llr, Belief& belief) {
  constexpr int kBits = BitsOfLevels(kLevels);
  V unlikely[kMaxDims][kBits];  // the chance of a bit's less likely value; taken first, so that the long chains overlap
  for (int d = 0; d < dims; ++d) {
    RCSMLD_UNROLL for (int bit = 0; bit < kBits; ++bit)
      unlikely[d][bit] = All(1) / (All(1) + Exp(Min(Abs(llr.at[d][bit]), All(80))));
  }
  for (int d = 0; d < dims; ++d) {
    V mean = Zero(), variance = Zero();
    // Each bit is the sign of (its reach less the value of the finer bits).
    RCSMLD_UNROLL for (int bit = 0; bit < kBits; ++bit) {
      const V reach = All(0.5f * (1 << bit)), size = bit ? reach - mean : reach, chance = unlikely[d][bit];
      const V sign = hn::CopySign(NegMulAdd(All(2), chance, All(1)), hn::Neg(llr.at[d][bit]));
      const V wider = MulAdd(NegMulAdd(chance, chance, chance), All(4) * size * size, variance);
      const M exists = alphabet.half[d] >= reach;
      mean = bit ? IfThenElse(exists, sign * size, mean) : sign * size;
      variance = bit ? IfThenElse(exists, wider, variance) : wider;
    }
    belief.mean[d] = mean;
    belief.precision[d] = variance;
  }
}

HWY_NOINLINE void SoftSymbols(const Plan& plan, const Alphabet& alphabet, const Llrs& llr, bool per_layer,
                              Belief& belief) {
  RCSMLD_BY_LEVELS(plan.levels, MomentsOfBits, plan.dims, alphabet, llr, belief);
  ToPrecisions(belief.precision, plan.dims, per_layer);
}

HWY_INLINE void PriorBelief(const Block& block, bool per_layer, Belief& belief) {
  if (block.has_prior) return SoftSymbols(block.plan, block.alphabet, block.prior, per_layer, belief);
  for (int d = 0; d < block.plan.dims; ++d) {
    belief.mean[d] = Zero();
    belief.precision[d] = block.alphabet.step_squared[d];
  }
}

HWY_INLINE void ArrangeBelief(const Block& block, const Belief& natural, const Order& order, Belief& belief) {
  const int dims = block.plan.dims;
  if (block.Alike()) {
    Fill(belief.mean, kMaxDims, Zero());
    return Fill(belief.precision, kMaxDims, natural.precision[0]);
  }
  for (int p = 0; p < dims; ++p) {
    belief.mean[p] = Pick(order.dim[p], natural.mean, dims);
    belief.precision[p] = Pick(order.dim[p], natural.precision, dims);
  }
}

template <int kLevels, bool kLogSum>
HWY_NOINLINE void MarginalisePairs(int dims, const Filtered& filtered, const Alphabet& alphabet, LevelCosts& cost) {
  for (int a = 0; a < dims; a += 2) {
    V joint[kLevels * kLevels];
    PairCosts<kLevels>(filtered, alphabet, a, joint);
    for (int i = 0; i < kLevels; ++i) {
      cost.at[a][i] = Least<kLevels>(joint + kLevels * i, 1, kLogSum);
      cost.at[a + 1][i] = Least<kLevels>(joint + i, kLevels, kLogSum);
    }
  }
}

// The cost of each level. Unless `pairs`, the dimensions of a group are independent.
template <int kLevels>
HWY_NOINLINE void Marginalise(const Plan& plan, const Filtered& filtered, const Alphabet& alphabet, bool pairs,
                              LevelCosts& cost) {
  const int dims = plan.dims;
  if (pairs && plan.log_sum_spic) return MarginalisePairs<kLevels, true>(dims, filtered, alphabet, cost);
  if (pairs) return MarginalisePairs<kLevels, false>(dims, filtered, alphabet, cost);
  for (int d = 0; d < dims; ++d) {
    OwnCosts<kLevels>(filtered.precision[d], filtered.linear[d], alphabet.half[d], alphabet.penalty.at[d], cost.at[d]);
  }
}

// One pass of expectation propagation.
HWY_NOINLINE void Propagate(const Plan& plan, const Filtered& filtered, const Alphabet& alphabet,
                            const LevelCosts& cost, Belief& belief) {
  V mean[kMaxDims], total[kMaxDims];
  for (int d = 0; d < plan.dims; ++d) {
    const Moments value = MomentsOfLevels(cost.at[d], plan.levels, alphabet.half[d]);
    mean[d] = value.mean;
    total[d] = value.variance;
  }
  ToPrecisions(total, plan.dims, !plan.real_pairs);
  for (int d = 0; d < plan.dims; ++d) {
    const V weight = IfThenElseZero(total[d] > filtered.precision[d], All(kEpWeight));
    const V kept = (All(1) - weight) * belief.precision[d];
    belief.precision[d] = MulAdd(weight, total[d] - filtered.precision[d], kept);
    belief.mean[d] =
        MulAdd(weight, total[d] * mean[d] - filtered.linear[d], kept * belief.mean[d]) / belief.precision[d];
  }
}

// Puts the dimensions into groups, weakest first, and gives the model, the belief and the first pass in that order.
HWY_INLINE void FormGroups(const Block& block, const Belief& natural, const LayerErrors& errors, Candidates& groups,
                           Belief& belief, Filtered& filtered) {
  const Plan& plan = block.plan;
  Order& order = groups.order;
  if (plan.layers == kMaxLayers && plan.real_pairs && plan.ordering) {
    V variance[kMaxDims], change[kMaxDims], shared[kMaxLayers];
    FormCouples(block, errors, order, groups.model, variance, change, shared);
    ArrangeBelief(block, natural, order, belief);
    for (int a = 0; a < kMaxDims; a += 2) FilterPair(variance + a, shared[a / 2], change + a, belief, a, filtered);
    return;
  }
  plan.real_pairs ? PairUp(errors.covariance, plan.layers, order) : SetNatural(plan.dims, order);
  ArrangeBelief(block, natural, order, belief);
  RCSMLD_BY_LAYERS(plan.layers, RegroupFirstPass, errors, order, belief, filtered);
  if (plan.ordering) {
    V known[kMaxDims];
    for (int p = 0; p < plan.dims; ++p) {
      known[p] = belief.precision[p] - Pick(order.dim[p], block.alphabet.step_squared, plan.dims);
    }
    WeakestFirst(plan.layers, known, filtered, order);
    ArrangeBelief(block, natural, order, belief);
  }
  RCSMLD_BY_LAYERS(plan.layers, Arrange, block, order, groups.model);
}

// Gives extrinsic LLRs, the candidates if the plan has any, and the output of the plain MMSE filter.
HWY_NOINLINE void Spic(const Block& block, Llrs& llr, Candidates& candidates, Filtered& mmse) {
  const Plan& plan = block.plan;
  Belief natural, arranged;
  LayerErrors errors;
  PriorBelief(block, true, natural);
  RCSMLD_BY_LAYERS(plan.layers, CancelLayers, block, natural, !block.has_prior, mmse, errors);

  const bool grouped = plan.real_pairs || plan.search == Search::kProduct;
  Filtered cancelled;
  if (grouped) FormGroups(block, natural, errors, candidates, arranged, cancelled);
  Alphabet storage;
  const Alphabet& alphabet = grouped ? ArrangeAlphabet(block, candidates.order, storage) : block.alphabet;
  Belief& belief = grouped ? arranged : natural;
  Llrs arranged_llr;
  Llrs& posterior = grouped ? arranged_llr : llr;

  LevelCosts cost;
  for (int pass = 1; pass <= plan.iterations; ++pass) {
    const bool last = pass == plan.iterations, propagating = plan.ep && !last;
    const bool pairs = plan.real_pairs && !propagating;
    if (pass > 1 && grouped) RCSMLD_BY_LAYERS(plan.layers, CancelPairs, candidates.model, belief, cancelled);
    if (propagating && plan.real_pairs) CancelPartners(belief, plan.dims, cancelled);
    if (pass > 1 && !grouped) RCSMLD_BY_LAYERS(plan.layers, CancelLayers, block, belief, false, cancelled, errors);
    const Filtered& filtered = pass > 1 || grouped ? cancelled : mmse;
    RCSMLD_BY_LEVELS(plan.levels, Marginalise, plan, filtered, alphabet, pairs, cost);
    if (propagating) {
      Propagate(plan, filtered, alphabet, cost, belief);
    } else {
      ToLlrs(plan, cost, plan.log_sum_spic, posterior);
      if (!last) SoftSymbols(plan, alphabet, posterior, !plan.real_pairs, belief);
    }
  }
  if (grouped) RestoreOrder(plan, posterior, candidates.order, llr);
  SubtractPrior(block, llr);
  if (plan.search == Search::kProduct)
    RCSMLD_BY_LEVELS(plan.levels, ChooseCandidates, plan, cancelled, alphabet, candidates);
}

// The words of a symbols row, for displays.
HWY_NOINLINE void DisplayedSymbols(const Block& block, const Filtered& mmse, const Llrs& llr, V* word) {
  const Plan& plan = block.plan;
  Filtered cancelled;
  if (plan.cancels) {
    Belief belief;
    LayerErrors error;
    SoftSymbols(plan, block.alphabet, llr, true, belief);
    RCSMLD_BY_LAYERS(plan.layers, CancelLayers, block, belief, false, cancelled, error);
  }
  Fill(word, kSymbolsWidth, Zero());
  for (int l = 0; l < plan.layers; ++l) {
    const V step = All(block.step[l]);
    for (int after = 0; after < 2; ++after) {
      const Filtered& filtered = after && plan.cancels ? cancelled : mmse;
      const V unbias = IfThenElseZero(filtered.precision[2 * l] > All(1e-6f), step / filtered.precision[2 * l]);
      for (int d = 2 * l; d < 2 * l + 2; ++d) word[after * kMaxDims + d] = filtered.linear[d] * unbias;
    }
    word[2 * kMaxDims + l] = mmse.precision[2 * l] / (step * step);
  }
}
