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
  for (int d = 0; d < plan.dims; ++d) {
    const Moments value = MomentsOfBits(llr.at[d], plan.level_bits, alphabet.half[d]);
    belief.mean[d] = value.mean;
    belief.precision[d] = value.variance;
  }
  ToPrecisions(belief.precision, plan.dims, per_layer);
}

HWY_NOINLINE void PriorBelief(const Block& block, const Alphabet& alphabet, bool per_layer, Belief& belief) {
  const Plan& plan = block.plan;
  for (int d = 0; d < plan.dims; ++d) {
    if (block.has_prior) {
      const Moments value = MomentsOfLevels(alphabet.penalty.at[d], plan.levels, alphabet.half[d]);
      belief.mean[d] = value.mean;
      belief.precision[d] = value.variance;
    } else {
      belief.mean[d] = Zero();
      belief.precision[d] = StepSquared(alphabet.half[d]);
    }
  }
  if (block.has_prior) ToPrecisions(belief.precision, plan.dims, per_layer);
}

// The cost of each level. Unless `pairs`, the dimensions of a group are independent.
template <int kLevels>
HWY_NOINLINE void Marginalise(const Plan& plan, const Filtered& filtered, const Alphabet& alphabet, bool pairs,
                              LevelCosts& cost) {
  if (!pairs) {
    for (int d = 0; d < plan.dims; ++d) {
      OwnCosts<kLevels>(filtered.precision[d], filtered.linear[d], alphabet.half[d], alphabet.penalty.at[d], cost.at[d]);
    }
    return;
  }
  for (int a = 0; a < plan.dims; a += 2) {
    V joint[kLevels * kLevels];
    PairCosts<kLevels>(filtered, alphabet, a, joint);
    for (int i = 0; i < kLevels; ++i) {
      cost.at[a][i] = Least<kLevels>(joint + kLevels * i, 1, plan.log_sum_spic);
      cost.at[a + 1][i] = Least<kLevels>(joint + i, kLevels, plan.log_sum_spic);
    }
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
    belief.mean[d] = MulAdd(weight, total[d] * mean[d] - filtered.linear[d], kept * belief.mean[d]) / belief.precision[d];
  }
}

// Gives extrinsic LLRs, the candidates if the plan has any, and the output of the plain MMSE filter.
HWY_NOINLINE void Spic(const Block& block, Llrs& llr, Candidates& candidates, Filtered& mmse) {
  const Plan& plan = block.plan;
  Belief belief;
  LayerMatrix error;
  PriorBelief(block, block.alphabet, true, belief);
  RCSMLD_BY_LAYERS(plan.layers, CancelLayers, block, belief, !block.has_prior, mmse, error);

  RealModel model;
  Alphabet storage;
  const Alphabet* alphabet = &block.alphabet;
  if (plan.real_pairs) {
    PairUp(error, plan.layers, candidates.order);
    RCSMLD_BY_LAYERS(plan.layers, Arrange, block, candidates.order, model);
    alphabet = &ArrangeAlphabet(block, candidates.order, storage);
    PriorBelief(block, *alphabet, false, belief);
  }

  Filtered cancelled;
  LevelCosts cost;
  Llrs paired;
  Llrs& posterior = plan.real_pairs ? paired : llr;
  const Filtered* filtered = &mmse;
  for (int pass = 1; pass <= plan.iterations; ++pass) {
    const bool last = pass == plan.iterations, propagating = plan.ep && !last;
    const bool pairs = plan.real_pairs && !propagating;
    if (plan.real_pairs) {
      RCSMLD_BY_LAYERS(plan.layers, CancelReal, model, belief, pairs, cancelled);
    } else if (pass > 1) {
      RCSMLD_BY_LAYERS(plan.layers, CancelLayers, block, belief, false, cancelled, error);
    }
    if (plan.real_pairs || pass > 1) filtered = &cancelled;
    RCSMLD_BY_LEVELS(plan.levels, Marginalise, plan, *filtered, *alphabet, pairs, cost);
    if (propagating) {
      Propagate(plan, *filtered, *alphabet, cost, belief);
    } else {
      ToLlrs(plan, cost, plan.log_sum_spic, posterior);
      if (!last) SoftSymbols(plan, *alphabet, posterior, !plan.real_pairs, belief);
    }
  }
  if (plan.real_pairs) RestoreOrder(plan, paired, candidates.order, llr);
  SubtractPrior(block, llr);

  if (plan.search != Search::kProduct) return;
  if (filtered == &mmse) cancelled = mmse;
  if (!plan.real_pairs) SetNatural(plan.dims, candidates.order);
  RCSMLD_BY_LEVELS(plan.levels, ChooseCandidates, block, cancelled, candidates);
}

// The words of a symbols row, for displays.
HWY_NOINLINE void DisplayedSymbols(const Block& block, const Filtered& mmse, const Llrs& llr, V* word) {
  const Plan& plan = block.plan;
  Filtered cancelled;
  if (plan.cancels) {
    Belief belief;
    LayerMatrix error;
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
