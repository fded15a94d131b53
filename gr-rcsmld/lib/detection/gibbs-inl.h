// Stage 3, III-F: Gibbs samplers that start from the best candidates. Twin: reference/gibbs.py.

// The best candidates; from the second sampler on, one group in turn takes a runner-up.
HWY_INLINE void GibbsStart(const Plan& plan, const Candidates& sets, int sampler, V* level) {
  const I* set = sets.code;
  for (int g = 0; g < plan.layers; set += plan.candidates[g++]) {
    const bool moved = sampler > 0 && (sampler - 1) % plan.layers == g;
    const I code = set[moved ? std::min((sampler - 1) / plan.layers + 1, plan.candidates[g] - 1) : 0];
    level[2 * g] = ToFloat(hn::ShiftRight<4>(code));
    level[2 * g + 1] = ToFloat(And(code, AllInt(15)));
  }
}

// Scores every symbol of the group at positions a and a + 1, pools those vectors into `pool`, and draws one.
HWY_INLINE void GibbsStep(const Block& block, const RealModel& model, const Alphabet& alphabet, int a,
                          const float* noise, V* level, LevelCosts& pool) {
  const int dims = block.plan.dims, levels = block.plan.levels, b = a + 1;
  V value[kMaxDims], penalty = Zero();
  for (int p = 0; p < dims; ++p) {
    value[p] = level[p] - alphabet.half[p];
    if (!block.Alike() && p != a && p != b) penalty = penalty + Pick(level[p], alphabet.penalty.at[p], levels);
  }
  const PartialVector rest = Evaluate(model, value, alphabet.step_squared, dims, a);

  const V gain = MulAdd(model.gram.diagonal[a] + model.gram.diagonal[b], All(0.5f), All(1));
  V least = All(kImpossible), drawn = All(kImpossible), first = level[a], second = level[b];
  for (int i = 0; i < levels; ++i) {
    const PartialVector longer = rest.With(model, alphabet.step_squared, a, All(i) - alphabet.half[a]);
    const V penalty_x = penalty + alphabet.penalty.at[a][i];
    V least_x = All(kImpossible);
    for (int j = 0; j < levels; ++j) {
      const PartialVector whole = longer.With(model, alphabet.step_squared, b, All(j) - alphabet.half[b]);
      V cost = whole.metric;
      if (block.plan.ce_aware) cost = cost + CeCorrection(block, cost, whole.power);
      cost = cost + (penalty_x + alphabet.penalty.at[b][j]);
      least_x = Min(least_x, cost);
      pool.at[b][j] = Min(pool.at[b][j], cost);
      const V perturbed = MulAdd(gain, All(*noise++), cost);
      const M wins = perturbed < drawn;
      drawn = Min(drawn, perturbed);
      first = IfThenElse(wins, All(i), first);
      second = IfThenElse(wins, All(j), second);
    }
    pool.at[a][i] = Min(pool.at[a][i], least_x);
    least = Min(least, least_x);
  }
  level[a] = first;
  level[b] = second;
  for (int p = 0; p < dims; ++p) {
    if (p == a || p == b) continue;
    for (int i = 0; i < levels; ++i) {
      pool.at[p][i] = Min(pool.at[p][i], IfThenElse(hn::Eq(level[p], All(i)), least, All(kImpossible)));
    }
  }
}

// Lowers the cost of each level by the vectors that the samplers score.
HWY_NOINLINE void GibbsSearch(const Block& block, const RealModel& model, const Alphabet& alphabet,
                              const Candidates& sets, LevelCosts& pool) {
  const Plan& plan = block.plan;
  V level[kMaxDims];
  const float* noise = plan.gibbs_noise.data();
  for (int sampler = 0; sampler < plan.gibbs_samplers; ++sampler) {
    GibbsStart(plan, sets, sampler, level);
    for (int step = 0; step < plan.gibbs_sweeps * plan.layers; ++step, noise += plan.levels * plan.levels) {
      GibbsStep(block, model, alphabet, 2 * (step % plan.layers), noise, level, pool);
    }
  }
}
