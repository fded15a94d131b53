// Stage 3, the paper's: every combination of the candidates, by the additions of Section IV.
// Twin: reference/product_search.py.

// kCounts: the size of each group's set, weakest first. Given, they let the compiler unroll the search, which then
// takes half the time; such a search has neither III-E nor sums.
template <bool kCounting, int... kCounts>
class ProductSearch {
 public:
  ProductSearch(const Block& block, const std::vector<int>& counts) : block_(block), groups_(counts.size()) {
    for (int g = 0; g < groups_; ++g) start_[g + 1] = start_[g] + counts[g];
    memory_ = hwy::AllocateAligned<float>((kArrays + Total() - Start(1)) * size_t{kLanes} * Total());
    if (!memory_) throw std::bad_alloc();
  }

  // The cost of each level of each position.
  HWY_NOINLINE void Run(const RealModel& model, const Alphabet& alphabet, const Candidates& sets, LevelCosts& cost) {
    V* const arrays = reinterpret_cast<V*>(memory_.get());
    const V least = Metrics(arrays, model, alphabet, sets);
    ByLevel<false>(arrays, cost);
    if constexpr (!kFixed) {
      if (!block_.plan.log_sum_search) return;
      LevelCosts sum;
      Pass<true>(arrays, least + All(kSumOffset));
      ByLevel<true>(arrays, sum);
      ApplySums(block_.plan, sum, least, cost);
    }
  }

  OperationCount Count(const RealModel& model, const Alphabet& alphabet, const Candidates& sets) {
    Metrics(reinterpret_cast<V*>(memory_.get()), model, alphabet, sets);
    return std::exchange(ops_.count, {});
  }

 private:
  static constexpr bool kFixed = sizeof...(kCounts) > 0;
  static constexpr auto kFixedStart = [] {
    std::array<int, kMaxLayers + 1> start = {0, kCounts...};
    for (int g = 0; g < kMaxLayers; ++g) start[g + 1] += start[g];
    return start;
  }();
  // Arrays with an entry for each candidate. kPartial + g holds gamma plus the deltas with the path down to group g.
  // After them comes a row of deltas for each candidate that has weaker groups below it.
  enum {
    kLevel,
    kValue = kLevel + 2,
    kPower = kValue + 2,
    kPenalty,
    kResult,
    kPartial,
    kArrays = kPartial + kMaxLayers
  };

  // What a path from the root has gathered. Only III-E keeps power and penalty apart from the metric.
  struct Path {
    V metric, power, penalty;
    bool has_least_likely;
  };

  HWY_INLINE int Groups() const { return kFixed ? sizeof...(kCounts) : groups_; }
  HWY_INLINE int Start(int group) const { return kFixed ? kFixedStart[group] : start_[group]; }
  HWY_INLINE int Total() const { return Start(Groups()); }
  HWY_INLINE V* Array(V* arrays, int which) const { return arrays + which * Total(); }
  HWY_INLINE V* DeltasOf(V* arrays, int candidate) const { return Array(arrays, kArrays + candidate - Start(1)); }

  HWY_INLINE V Metrics(V* arrays, const RealModel& model, const Alphabet& alphabet, const Candidates& sets) {
    RCSMLD_UNROLL for (int g = 0; g < kMaxLayers; ++g) {
      if (g < Groups()) Gammas(arrays, model, alphabet, sets.code, g);
    }
    if (block_.plan.reuse_deltas && table_.Serves(ops_, block_, sets.order, model, alphabet.half)) {
      LookUpDeltas(arrays, sets);
    } else {
      RCSMLD_UNROLL for (int g = 1; g < kMaxLayers; ++g) {
        if (g < Groups()) Deltas(arrays, model, g);
      }
    }
    return Pass<false>(arrays, Zero());
  }

  HWY_INLINE void Gammas(V* arrays, const RealModel& model, const Alphabet& alphabet, const I* code, int group) {
    const int a = 2 * group, b = a + 1, begin = Start(group), end = Start(group + 1);
    Pair *levels = reinterpret_cast<Pair*>(Array(arrays, kLevel)),
         *values = reinterpret_cast<Pair*>(Array(arrays, kValue));
    V* gamma = Array(arrays, kPartial + Groups() - 1);
    const V pull_a = hn::Neg(ops_.Add(model.matched[a], model.matched[a]));
    const V pull_b = hn::Neg(ops_.Add(model.matched[b], model.matched[b]));
    const V cross = ops_.Add(model.gram.lower[b][a], model.gram.lower[b][a]);
    for (int c = begin; c < end; ++c) {
      const Pair level = {ToFloat(hn::ShiftRight<4>(code[c])), ToFloat(And(code[c], AllInt(15)))};
      const Pair x = {level.first - alphabet.half[a], level.second - alphabet.half[b]};
      const V slope_a = ops_.MulAdd(model.gram.diagonal[a], x.first, ops_.MulAdd(cross, x.second, pull_a));
      const V slope_b = ops_.MulAdd(model.gram.diagonal[b], x.second, pull_b);
      gamma[c] = ops_.MulAdd(slope_a, x.first, ops_.Mul(slope_b, x.second));
      levels[c] = level;
      values[c] = x;
    }
    if (!block_.Alike() || block_.plan.ce_aware) PowersAndPenalties(arrays, alphabet, group);
  }

  HWY_NOINLINE void PowersAndPenalties(V* arrays, const Alphabet& alphabet, int group) const {
    const int a = 2 * group, b = a + 1, levels = block_.plan.levels;
    V *gamma = Array(arrays, kPartial + Groups() - 1), *penalty = Array(arrays, kPenalty);
    for (int c = Start(group); c < Start(group + 1); ++c) {
      const V *level = Array(arrays, kLevel) + 2 * c, *x = Array(arrays, kValue) + 2 * c;
      Array(arrays, kPower)[c] = MulAdd(alphabet.step_squared[a] * x[0], x[0], alphabet.step_squared[b] * x[1] * x[1]);
      penalty[c] = Pick(level[0], alphabet.penalty.at[a], levels) + Pick(level[1], alphabet.penalty.at[b], levels);
      if (!block_.plan.ce_aware) gamma[c] = gamma[c] + penalty[c];
    }
  }

  HWY_INLINE void Deltas(V* arrays, const RealModel& model, int above) {
    const Pair* value = reinterpret_cast<Pair*>(Array(arrays, kValue));
    for (int k = Start(above), last = Start(above + 1); k < last; ++k) {
      V* delta = DeltasOf(arrays, k);
      const Pair doubled = {ops_.Add(value[k].first, value[k].first), ops_.Add(value[k].second, value[k].second)};
      RCSMLD_UNROLL for (int below = 0; below < above; ++below) {
        const Pair coupling = Coupling(ops_, model, above, below, doubled);
        for (int c = Start(below), end = Start(below + 1); c < end; ++c) delta[c] = Delta(ops_, coupling, value[c]);
      }
    }
  }

  HWY_NOINLINE void LookUpDeltas(V* arrays, const Candidates& sets) const {
    I place[kMaxCandidates];
    for (int g = 0; g < Groups(); ++g) {
      for (int k = Start(g); k < Start(g + 1); ++k) {
        place[k] = table_.Place(sets.order.dim[2 * g], sets.code[k]);
        for (int c = 0; c < Start(g); ++c) DeltasOf(arrays, k)[c] = table_.LookUp(place[k], place[c]);
      }
    }
  }

  // Folds the cost, or with kSum the likelihood exp(top - cost), of each vector into kResult of its candidates.
  template <bool kSum>
  HWY_INLINE V Pass(V* arrays, V top) {
    Fill(Array(arrays, kResult), Total(), Nothing<kSum>());
    if constexpr (!kCounting && !kFixed) {
      if (block_.plan.ce_aware) return FromRoot<kSum, true>(arrays, top);
    }
    return FromRoot<kSum, false>(arrays, top);
  }

  template <bool kSum, bool kCe, int kGroup = kMaxLayers - 1>
  HWY_INLINE V FromRoot(V* arrays, V top) {
    if constexpr (kGroup > 0) {
      if (kGroup >= Groups()) return FromRoot<kSum, kCe, kGroup - 1>(arrays, top);
    }
    const Path root = {Zero(), Zero(), Zero(), false};
    V* const result = Array(arrays, kResult);
    if constexpr (kFixed) {
      V weakest[kFixedStart[1]];  // apart from the arrays, so that they stay in registers
      Fill(weakest, Start(1), Nothing<kSum>());
      const V all = Walk<kSum, kCe, kGroup>(arrays, root, nullptr, top, weakest);
      for (int c = 0; c < Start(1); ++c) result[c] = weakest[c];
      return all;
    }
    return Walk<kSum, kCe, kGroup>(arrays, root, nullptr, top, result);
  }

  // `delta` is the row of the path's last candidate, which the leaves add for themselves.
  template <bool kSum, bool kCe, int kGroup>
  HWY_INLINE V Walk(V* arrays, const Path& path, const V* delta, V top, V* weakest) {
    const int begin = Start(kGroup), end = Start(kGroup + 1);
    const bool is_root = kGroup == Groups() - 1, reduces = block_.plan.reduction && end - begin > 1;
    const V* partial = Array(arrays, kPartial + (kGroup == 0 && !is_root ? 1 : kGroup));
    const V *power = Array(arrays, kPower), *penalty = Array(arrays, kPenalty);
    V *result = kGroup == 0 ? weakest : Array(arrays, kResult), all = Nothing<kSum>();
    for (int k = begin; k < end; ++k) {
      const bool least_likely = k == end - 1 && reduces;
      if (least_likely && path.has_least_likely) break;  // III-C
      const V own = kGroup == 0 && !is_root ? ops_.Add(partial[k], delta[k]) : partial[k];
      Path next = {is_root ? own : ops_.Add(path.metric, own), Zero(), Zero(), path.has_least_likely || least_likely};
      if constexpr (kCe) next.power = path.power + power[k], next.penalty = path.penalty + penalty[k];
      V found = next.metric;
      if constexpr (kGroup == 0) {
        if (kCe) found = found + CeCorrection(block_, found, next.power) + next.penalty;
        if (kSum) found = Exp(Min(top - found, All(kSumOffset + 10)));
      } else {
        const V* deltas = DeltasOf(arrays, k);
        V* deeper = Array(arrays, kPartial + kGroup - 1);
        for (int c = 0; kGroup > 1 && c < begin; ++c) deeper[c] = ops_.Add(partial[c], deltas[c]);
        found = Walk<kSum, kCe, kGroup - 1>(arrays, next, deltas, top, weakest);
      }
      result[k] = Fold<kSum>(result[k], found);
      all = Fold<kSum>(all, found);
    }
    return all;
  }

  template <bool kSum>
  HWY_INLINE void ByLevel(V* arrays, LevelCosts& out) const {
    constexpr int kAtOnce = 4;
    const V *result = Array(arrays, kResult), *levels = Array(arrays, kLevel);
    for (int g = 0; g < Groups(); ++g) {
      for (int i = 0; i < block_.plan.levels; i += kAtOnce) {
        V found[2][kAtOnce];
        for (auto& part : found) Fill(part, kAtOnce, Nothing<kSum>());
        for (int c = start_[g], end = start_[g + 1]; c < end; ++c) {
          const I level[2] = {BitsOf(levels[2 * c] - All(i)), BitsOf(levels[2 * c + 1] - All(i))};
          RCSMLD_UNROLL for (int k = 0; k < 2 * kAtOnce; ++k) {
            V& sofar = found[k % 2][k / 2];
            const M holds = hn::RebindMask(Floats(), hn::Eq(level[k % 2], BitsOf(All(k / 2))));
            sofar = IfThenElse(holds, Fold<kSum>(sofar, result[c]), sofar);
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
  hwy::AlignedFreeUniquePtr<float[]> memory_;
  DeltaTable table_;
  Arithmetic<kCounting> ops_;
};
