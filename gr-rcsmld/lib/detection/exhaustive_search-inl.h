// Stage 3 of mlm and map, for two layers or more. Twin: reference/product_search.py on full sets.
//
// Given the other layers, the last layer's real and imaginary parts are independent, so its n^2 symbols cost 2n terms.

// kLevels is that of the last layer.
template <int kLevels>
class ExhaustiveSearch {
 public:
  ExhaustiveSearch(const Block& block, const RealModel& model)
      : block_(block), model_(model), last_(block.plan.dims - 2) {}

  HWY_INLINE void Run(LevelCosts& cost) {
    const Plan& plan = block_.plan;
    V pull[kMaxDims];
    for (int d = 0; d < plan.dims; ++d) {
      pull[d] = model_.matched[d] * All(-2);
      for (int i = 0; i < plan.levels; ++i) {
        value_.at[d][i] = All(i) - block_.alphabet.half[d];
        const V square = value_.at[d][i] * value_.at[d][i];
        own_.at[d][i] = MulAdd(model_.gram.diagonal[d], square, block_.alphabet.penalty.at[d][i]);
        cost.at[d][i] = All(kImpossible);
      }
    }
    least_ = Walk<false>(0, Zero(), pull, cost);
    if (!plan.log_sum_search) return;

    // Vectors far behind the best one of every bit value change no LLR.
    Llrs max_log;
    LevelCosts sum;
    ToLlrs(plan, cost, false, max_log);
    V widest = Zero();
    for (int k = 0; k < plan.bits; ++k) widest = Max(widest, Abs(max_log.at[plan.place[k].dim][plan.place[k].bit]));
    horizon_ = least_ + Min(widest, All(kSumRange)) + All(kNegligible);
    for (int d = 0; d < plan.dims; ++d) Fill(sum.at[d], plan.levels, Zero());
    Walk<true>(0, Zero(), pull, sum);
    ApplySums(plan, sum, least_, cost);
  }

 private:
  static constexpr float kNegligible = 12;

  // A value v of dimension d >= depth would add own_ + pull[d] v to the metric.
  template <bool kSum>
  HWY_NOINLINE V Walk(int depth, V metric, const V* pull, LevelCosts& result) const {
    if (depth == last_ - 2) return LastTwoLayers<kSum>(metric, pull, result);
    V all = Nothing<kSum>(), deeper[kMaxDims];
    for (int i = 0; i < block_.Levels(depth); ++i) {
      const V value = value_.at[depth][i];
      for (int d = depth + 1; d < last_ + 2; ++d)
        deeper[d] = MulAdd(model_.gram.lower[d][depth], value + value, pull[d]);
      const V found = Walk<kSum>(depth + 1, MulAdd(pull[depth], value, metric + own_.at[depth][i]), deeper, result);
      result.at[depth][i] = Fold<kSum>(result.at[depth][i], found);
      all = Fold<kSum>(all, found);
    }
    return all;
  }

  template <bool kSum>
  HWY_INLINE V LastTwoLayers(V metric, const V* pull, LevelCosts& result) const {
    const int a = last_ - 2, b = last_ - 1, levels = block_.Levels(a);
    V all = Nothing<kSum>(), ends[2][kLevels];
    for (int part = 0; part < 2; ++part) std::copy_n(result.at[last_ + part], kLevels, ends[part]);
    for (int i = 0; i < levels; ++i) {
      const V x = value_.at[a][i], metric_x = MulAdd(pull[a], x, metric + own_.at[a][i]);
      V pull_x[2], all_x = Nothing<kSum>();
      for (int part = 0; part < 2; ++part)
        pull_x[part] = MulAdd(model_.gram.lower[last_ + part][a], x + x, pull[last_ + part]);
      for (int j = 0; j < levels; ++j) {
        const V y = value_.at[b][j];
        V pull_y[2];
        for (int part = 0; part < 2; ++part)
          pull_y[part] = MulAdd(model_.gram.lower[last_ + part][b], y + y, pull_x[part]);
        const V found = LastLayer<kSum>(MulAdd(pull[b], y, metric_x + own_.at[b][j]), pull_y, ends);
        result.at[b][j] = Fold<kSum>(result.at[b][j], found);
        all_x = Fold<kSum>(all_x, found);
      }
      result.at[a][i] = Fold<kSum>(result.at[a][i], all_x);
      all = Fold<kSum>(all, all_x);
    }
    for (int part = 0; part < 2; ++part) std::copy_n(ends[part], kLevels, result.at[last_ + part]);
    return all;
  }

  template <bool kSum>
  HWY_INLINE V LastLayer(V metric, const V* pull, V (&ends)[2][kLevels]) const {
    V cost[2][kLevels], least[2];
    for (int part = 0; part < 2; ++part) {
      for (int i = 0; i < kLevels; ++i)
        cost[part][i] = MulAdd(pull[part], value_.at[last_][i], own_.at[last_ + part][i]);
      least[part] = Least<kLevels>(cost[part], 1, false);
    }
    const V best = metric + least[0] + least[1];
    if constexpr (!kSum) {
      for (int part = 0; part < 2; ++part) {
        const V rest = metric + least[1 - part];
        for (int i = 0; i < kLevels; ++i) ends[part][i] = Min(ends[part][i], cost[part][i] + rest);
      }
      return best;
    } else {
      const M matters = best <= horizon_;
      if (!Any(matters)) return Zero();
      // The offset is shared out so that no factor leaves the range of float32.
      const V scale = IfThenElseZero(matters, Exp(Min(least_ - best, All(10)) + All(kSumOffset - 2 * kShare)));
      V total[2] = {Zero(), Zero()};
      for (int part = 0; part < 2; ++part) {
        for (int i = 0; i < kLevels; ++i) {
          cost[part][i] = Exp(least[part] - cost[part][i] + All(kShare));
          total[part] = total[part] + cost[part][i];
        }
      }
      for (int part = 0; part < 2; ++part) {
        const V rest = scale * total[1 - part];
        for (int i = 0; i < kLevels; ++i) ends[part][i] = MulAdd(cost[part][i], rest, ends[part][i]);
      }
      return scale * total[0] * total[1];
    }
  }

  static constexpr float kShare = 20;
  const Block& block_;
  const RealModel& model_;
  const int last_;  // the last layer's first dimension
  LevelCosts value_, own_;
  V least_, horizon_;
};

template <int kLevels>
HWY_NOINLINE void SearchExhaustively(const Block& block, const RealModel& model, LevelCosts& cost) {
  ExhaustiveSearch<kLevels>(block, model).Run(cost);
}
