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

HWY_NOINLINE void SoftSymbols(const Plan& plan, const Alphabet& alphabet, const Llrs& llr, bool per_layer,
                              Belief& belief) {
  V odds[kMaxDims][kMaxLevelBits];  // taken first, so that the long chains overlap
  for (int bit = 0; bit < plan.level_bits; ++bit) {
    for (int d = 0; d < plan.dims; ++d) odds[d][bit] = Exp(hn::Neg(Abs(llr.at[d][bit])));
  }
  Fill(belief.mean, plan.dims, Zero());
  Fill(belief.precision, plan.dims, Zero());
  // Each bit is the sign of (its reach less the value of the finer bits).
  for (int bit = 0; bit < plan.level_bits; ++bit) {
    const V reach = All(0.5f * (1 << bit));
    for (int d = 0; d < plan.dims; ++d) {
      const V likelier = All(1) / (All(1) + odds[d][bit]), other = odds[d][bit] * likelier,
              size = reach - belief.mean[d];
      const V variance = MulAdd(All(4) * other * likelier, size * size, belief.precision[d]);
      const M exists = alphabet.half[d] >= reach;
      belief.mean[d] =
          IfThenElse(exists, hn::CopySign(likelier - other, hn::Neg(llr.at[d][bit])) * size, belief.mean[d]);
      belief.precision[d] = IfThenElse(exists, variance, belief.precision[d]);
    }
  }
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
  for (int p = 0; p < dims; ++p) {
    belief.mean[p] = block.Alike() ? Zero() : Pick(order.dim[p], natural.mean, dims);
    belief.precision[p] = block.Alike() ? natural.precision[0] : Pick(order.dim[p], natural.precision, dims);
  }
}

template <int kLevels, bool kLogSum>
HWY_INLINE void RowsAndColumns(const V* joint, V (*cost)[kMaxLevels]) {
  for (int i = 0; i < kLevels; ++i) {
    cost[0][i] = Least<kLevels>(joint + kLevels * i, 1, kLogSum);
    cost[1][i] = Least<kLevels>(joint + i, kLevels, kLogSum);
  }
}

// The cost of each level. Unless `pairs`, the dimensions of a group are independent.
template <int kLevels>
HWY_NOINLINE void Marginalise(const Plan& plan, const Filtered& filtered, const Alphabet& alphabet, bool pairs,
                              LevelCosts& cost) {
  if (!pairs) {
    for (int d = 0; d < plan.dims; ++d) {
      OwnCosts<kLevels>(filtered.precision[d], filtered.linear[d], alphabet.half[d], alphabet.penalty.at[d],
                        cost.at[d]);
    }
    return;
  }
  for (int a = 0; a < plan.dims; a += 2) {
    V joint[kLevels * kLevels];
    PairCosts<kLevels>(filtered, alphabet, a, joint);
    plan.log_sum_spic ? RowsAndColumns<kLevels, true>(joint, cost.at + a)
                      : RowsAndColumns<kLevels, false>(joint, cost.at + a);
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

// Puts the dimensions into groups, weakest first, and gives the belief and the first pass in that order.
HWY_INLINE void FormGroups(const Block& block, const Belief& natural, const LayerErrors& errors, Order& order,
                           Belief& belief, Filtered& filtered) {
  const Plan& plan = block.plan;
  plan.real_pairs ? PairUp(errors.covariance, plan.layers, order) : SetNatural(plan.dims, order);
  ArrangeBelief(block, natural, order, belief);
  RCSMLD_BY_LAYERS(plan.layers, RegroupFirstPass, errors, order, belief, true, filtered);
  if (plan.ordering) {
    V known[kMaxDims];
    for (int p = 0; p < plan.dims; ++p) {
      known[p] =
          block.has_prior ? belief.precision[p] - Pick(order.dim[p], block.alphabet.step_squared, plan.dims) : Zero();
    }
    WeakestFirst(plan.layers, known, filtered, order);
    ArrangeBelief(block, natural, order, belief);
  }
  // Expectation propagation works on single dimensions until its last pass.
  if (plan.ep && plan.iterations > 1)
    RCSMLD_BY_LAYERS(plan.layers, RegroupFirstPass, errors, order, belief, false, filtered);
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
  if (grouped) {
    FormGroups(block, natural, errors, candidates.order, arranged, cancelled);
    RCSMLD_BY_LAYERS(plan.layers, Arrange, block, candidates.order, candidates.model);
  }
  Alphabet storage;
  const Alphabet& alphabet = grouped ? ArrangeAlphabet(block, candidates.order, storage) : block.alphabet;
  Belief& belief = grouped ? arranged : natural;
  Llrs arranged_llr;
  Llrs& posterior = grouped ? arranged_llr : llr;

  LevelCosts cost;
  for (int pass = 1; pass <= plan.iterations; ++pass) {
    const bool last = pass == plan.iterations, propagating = plan.ep && !last;
    const bool pairs = plan.real_pairs && !propagating;
    if (pass > 1 && grouped) RCSMLD_BY_LAYERS(plan.layers, CancelReal, candidates.model, belief, pairs, cancelled);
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
