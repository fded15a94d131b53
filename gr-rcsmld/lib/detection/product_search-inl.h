// Stage 3, the paper's: every combination of the candidates, by the additions of Section IV.
// Twin: reference/product_search.py.

// Likelihoods are summed as exp(kSumOffset - (cost - least cost)), which float32 holds for costs within kSumRange.
constexpr float kSumOffset = 60, kSumRange = 90;

// Lowers the least cost of each level to that of the sum of its vectors' likelihoods.
HWY_INLINE void ApplySums(const Plan& plan, const LevelCosts& sum, V least, LevelCosts& cost) {
  for (int d = 0; d < plan.dims; ++d) {
    for (int i = 0; i < plan.levels; ++i) {
      const V exact = least + (All(kSumOffset) - Log(Max(sum.at[d][i], All(1e-37f))));
      cost.at[d][i] = IfThenElse(cost.at[d][i] < least + All(kSumRange), Min(exact, cost.at[d][i]), cost.at[d][i]);
    }
  }
}

template <bool kCounting>
class ProductSearch {
 public:
  // counts: the size of each group's set, weakest first.
  ProductSearch(const Block& block, const std::vector<int>& counts) : block_(block), groups_(counts.size()) {
    for (int g = 0; g < groups_; ++g) {
      end_[g][false] = start_[g + 1] = start_[g] + counts[g];
      end_[g][true] = end_[g][false] - (counts[g] > 1);
    }
    const size_t total = start_[groups_], with_deltas = total - counts[0];
    memory_ = hwy::AllocateAligned<float>((total * (8 + kMaxLayers) + with_deltas * total + 1) * kLanes);
    if (!memory_) throw std::bad_alloc();
    V* next = reinterpret_cast<V*>(memory_.get());
    level_ = reinterpret_cast<Pair*>(std::exchange(next, next + 2 * total));
    value_ = reinterpret_cast<Pair*>(std::exchange(next, next + 2 * total));
    for (V** array : {&power_, &penalty_, &least_, &sum_}) *array = std::exchange(next, next + total);
    for (V*& array : partial_) array = std::exchange(next, next + total);
    deltas_ = next;
    if (counts[0] == 4) last_two_ = &ProductSearch::LastTwoGroups<4>;
    if (counts[0] == 5) last_two_ = &ProductSearch::LastTwoGroups<5>;
    if (counts[0] == 7) last_two_ = &ProductSearch::LastTwoGroups<7>;
    if (counts[0] == 8) last_two_ = &ProductSearch::LastTwoGroups<8>;
  }

  // The cost of each level of each position.
  HWY_NOINLINE void Run(const RealModel& model, const Alphabet& alphabet, const Candidates& sets, LevelCosts& cost) {
    const Plan& plan = block_.plan;
    Gammas(model, alphabet, sets.code);
    Deltas(model, alphabet, sets);
    const V least = Pass<false>(least_, Zero());
    ByLevel<false>(least_, cost);
    if (!plan.log_sum_search) return;
    LevelCosts sum;
    Pass<true>(sum_, least + All(kSumOffset));
    ByLevel<true>(sum_, sum);
    ApplySums(plan, sum, least, cost);
  }

  OperationCount Count(const RealModel& model, const Alphabet& alphabet, const Candidates& sets) {
    Gammas(model, alphabet, sets.code);
    Deltas(model, alphabet, sets);
    Pass<false>(least_, Zero());
    return std::exchange(ops_.count, {});
  }

 private:
  // What a path from the root has gathered. Only III-E keeps power and penalty apart from the metric.
  struct Path {
    V metric, power, penalty;
    bool has_least_likely;
  };

  template <bool kSum>
  static HWY_INLINE V Fold(V a, V b) {
    return kSum ? a + b : Min(a, b);
  }
  template <bool kSum>
  static HWY_INLINE V Nothing() {
    return All(kSum ? 0 : kImpossible);
  }
  V* DeltasOf(int candidate) const { return deltas_ + static_cast<size_t>(candidate - start_[1]) * start_[groups_]; }

  HWY_INLINE void Gammas(const RealModel& model, const Alphabet& alphabet, const I* code) {
    const Plan& plan = block_.plan;
    V* gamma = partial_[groups_ - 1];
    for (int g = 0, a = 0, b = 1; g < groups_; ++g, a += 2, b += 2) {
      const V pull_a = hn::Neg(ops_.Add(model.matched[a], model.matched[a]));
      const V pull_b = hn::Neg(ops_.Add(model.matched[b], model.matched[b]));
      const V cross = ops_.Add(model.gram.lower[b][a], model.gram.lower[b][a]);
      for (int c = start_[g]; c < start_[g + 1]; ++c) {
        const Pair level = level_[c] = {ToFloat(hn::ShiftRight<4>(code[c])), ToFloat(And(code[c], AllInt(15)))};
        const Pair x = value_[c] = {level.first - alphabet.half[a], level.second - alphabet.half[b]};
        const V slope_a = ops_.MulAdd(model.gram.diagonal[a], x.first, ops_.MulAdd(cross, x.second, pull_a));
        const V slope_b = ops_.MulAdd(model.gram.diagonal[b], x.second, pull_b);
        gamma[c] = ops_.MulAdd(slope_a, x.first, ops_.Mul(slope_b, x.second));
      }
      if (block_.Alike() && !plan.ce_aware) continue;
      const Pair squared = {alphabet.step_squared[a], alphabet.step_squared[b]};
      for (int c = start_[g]; c < start_[g + 1]; ++c) {
        const Pair x = value_[c];
        power_[c] = MulAdd(squared.first * x.first, x.first, squared.second * x.second * x.second);
        penalty_[c] = Pick(level_[c].first, alphabet.penalty.at[a], plan.levels) +
                      Pick(level_[c].second, alphabet.penalty.at[b], plan.levels);
        if (!plan.ce_aware) gamma[c] = gamma[c] + penalty_[c];
      }
    }
  }

  HWY_INLINE void Deltas(const RealModel& model, const Alphabet& alphabet, const Candidates& sets) {
    const bool reuse = block_.plan.reuse_deltas && table_.Serves(ops_, block_, sets.order, model, alphabet.half);
    for (int above = 1; above < groups_; ++above) {
      for (int k = start_[above]; k < start_[above + 1]; ++k) {
        V* HWY_RESTRICT delta = DeltasOf(k);
        if (reuse) {
          const I place = table_.Place(sets.order.dim[2 * above], sets.code[k]);
          for (int c = 0, below = 0; c < start_[above]; below += ++c == start_[below + 1]) {
            delta[c] = table_.LookUp(place, table_.Place(sets.order.dim[2 * below], sets.code[c]));
          }
          continue;
        }
        const Pair* value = value_;
        const Pair doubled = {ops_.Add(value[k].first, value[k].first), ops_.Add(value[k].second, value[k].second)};
        for (int below = 0; below < above; ++below) {
          const Pair coupling = Coupling(ops_, model, above, below, doubled);
          for (int c = start_[below], end = start_[below + 1]; c < end; ++c) delta[c] = Delta(ops_, coupling, value[c]);
        }
      }
    }
  }

  // Folds the cost, or with kSum the likelihood exp(top - cost), of each vector into `result` of its candidates.
  template <bool kSum>
  HWY_INLINE V Pass(V* result, V top) {
    Fill(result, start_[groups_], Nothing<kSum>());
    const Path root = {Zero(), Zero(), Zero(), false};
    if constexpr (!kCounting) {
      if (block_.plan.ce_aware) return Walk<kSum, true>(groups_ - 1, root, top, result);
    }
    return Walk<kSum, false>(groups_ - 1, root, top, result);
  }

  // III-C: one past the last candidate of a group that may follow.
  HWY_INLINE int End(int group, bool has_least_likely) const { return end_[group][has_least_likely]; }

  // partial_[group][c] is gamma of candidate c plus its deltas with the path.
  template <bool kSum, bool kCe>
  HWY_NOINLINE V Walk(int group, const Path& path, V top, V* HWY_RESTRICT result) {
    const V* partial = partial_[group];
    if (group == 0) return Leaves<kSum, kCe>(path, partial, nullptr, top, result);
    V all = Nothing<kSum>();
    const int below = start_[group], least_likely = block_.plan.reduction ? End(group, true) : -1;
    for (int k = below, end = End(group, path.has_least_likely); k < end; ++k) {
      Path next = {group == groups_ - 1 ? partial[k] : ops_.Add(path.metric, partial[k]), Zero(), Zero(),
                   path.has_least_likely || k == least_likely};
      if (kCe) next = {next.metric, path.power + power_[k], path.penalty + penalty_[k], next.has_least_likely};
      const V* delta = DeltasOf(k);
      V found;
      if (group == 1) {
        found = Leaves<kSum, kCe>(next, partial, delta, top, result);
      } else {
        V* HWY_RESTRICT deeper = partial_[group - 1];
        for (int c = 0; c < below; ++c) deeper[c] = ops_.Add(partial[c], delta[c]);
        const bool everyday = !kSum && !kCe && group == 2 && last_two_;
        found = everyday ? (this->*last_two_)(next, result) : Walk<kSum, kCe>(group - 1, next, top, result);
      }
      result[k] = Fold<kSum>(result[k], found);
      all = Fold<kSum>(all, found);
    }
    return all;
  }

  // The everyday case of Walk and Leaves on the two weakest groups, with the kCount weakest candidates in registers.
  template <int kCount>
  HWY_NOINLINE V LastTwoGroups(const Path& path, V* HWY_RESTRICT result) {
    const V* partial = partial_[1];
    V least[kCount], all = All(kImpossible);
    RCSMLD_UNROLL for (int c = 0; c < kCount; ++c)
      least[c] = result[c];
    const int end = End(1, path.has_least_likely), stride = start_[groups_];
    const int whole_rows_end = path.has_least_likely ? 0 : End(1, block_.plan.reduction);
    const V* delta = DeltasOf(kCount);
    for (int k = kCount; k < end; ++k, delta += stride) {
      const V metric = ops_.Add(path.metric, partial[k]);
      V found = All(kImpossible);
      RCSMLD_UNROLL for (int c = 0; c < kCount; ++c) {
        if (c == kCount - 1 && k >= whole_rows_end) break;
        const V cost = ops_.Add(metric, ops_.Add(partial[c], delta[c]));
        least[c] = Min(least[c], cost);
        found = c == 0 ? cost : Min(found, cost);
      }
      result[k] = Min(result[k], found);
      all = Min(all, found);
    }
    RCSMLD_UNROLL for (int c = 0; c < kCount; ++c)
      result[c] = least[c];
    return all;
  }

  template <bool kSum, bool kCe>
  HWY_INLINE V Leaves(const Path& path, const V* partial, const V* delta, V top, V* HWY_RESTRICT result) {
    V all = Nothing<kSum>();
    for (int c = 0, end = End(0, path.has_least_likely); c < end; ++c) {
      V cost = delta ? ops_.Add(path.metric, ops_.Add(partial[c], delta[c])) : partial[c];
      if (kCe) cost = cost + CeCorrection(block_, cost, path.power + power_[c]) + (path.penalty + penalty_[c]);
      const V found = kSum ? Exp(Min(top - cost, All(kSumOffset + 10))) : cost;
      result[c] = Fold<kSum>(result[c], found);
      all = Fold<kSum>(all, found);
    }
    return all;
  }

  template <bool kSum>
  HWY_INLINE void ByLevel(const V* result, LevelCosts& out) const {
    constexpr int kAtOnce = 4;
    for (int g = 0; g < groups_; ++g) {
      for (int i = 0; i < block_.plan.levels; i += kAtOnce) {
        V found[2][kAtOnce];
        for (auto& part : found) Fill(part, kAtOnce, Nothing<kSum>());
        for (int c = start_[g], end = start_[g + 1]; c < end; ++c) {
          const V level[2] = {level_[c].first - All(i), level_[c].second - All(i)};
          RCSMLD_UNROLL for (int k = 0; k < 2 * kAtOnce; ++k) {
            V& sofar = found[k % 2][k / 2];
            sofar = IfThenElse(hn::Eq(level[k % 2], All(k / 2)), Fold<kSum>(sofar, result[c]), sofar);
          }
        }
        RCSMLD_UNROLL for (int k = 0; k < 2 * kAtOnce; ++k)
          out.at[2 * g + k % 2][i + k / 2] = found[k % 2][k / 2];
      }
    }
  }

  const Block& block_;
  const int groups_;
  int start_[kMaxLayers + 1] = {};  // of each group's candidates
  int end_[kMaxLayers][2];
  hwy::AlignedFreeUniquePtr<float[]> memory_;
  Pair *level_, *value_;
  V *power_, *penalty_, *least_, *sum_, *partial_[kMaxLayers], *deltas_;
  V (ProductSearch::*last_two_)(const Path&, V*) = nullptr;
  DeltaTable table_;
  Arithmetic<kCounting> ops_;
};
