// Stage 3, ours: the walk down the pruned tree. Twin: _walk() and _prune() in reference/tree_search.py, which explains
// how one 32-bit key holds a path's levels, its score and, read as a float, its weight.

constexpr int kChildren = 3, kGroup = 8, kBestExponent = 155, kMaxShift = 60;
constexpr int kBatch = 4;  // paths whose errors are summed side by side, to hide latency

// What the walk leaves: the paths down to the last two dimensions, each with the weight of its leaves.
struct Leaves {
  int count;
  I path[kMaxSurvivors];
  V weight[kMaxSurvivors];
  V last_levels[2][kWindow];  // the weight of each level of the last two dimensions
  V pruned;
};

// kLevels is the size of the window.
template <int kLevels>
class TreeWalk {
 public:
  TreeWalk(const Block& block, const Tree& tree) : block_(block), tree_(tree) {}

  HWY_INLINE void Run(Leaves& leaves) {
    const int pruning_depths = block_.plan.dims - 2;
    for (int p = 0; p < kBatch; ++p) keys_[0][p] = AllInt(p == 0 ? kBestExponent << 23 : 0);
    best_ = keys_[0][0];
    pruned_ = FromBits(AllInt((kBestExponent - 100) << 23));
    for (int depth = 0; depth < pruning_depths; ++depth) {
      BeginDepth<1>(depth, std::max(8, kWidth * (depth + 1)));
      depth == 0 ? Branch<kLevels>(depth) : Branch<std::min(kLevels, kChildren)>(depth);
    }
    BeginDepth<2>(pruning_depths, 8);
    const bool ce_aware = block_.plan.ce_aware && Any(block_.row.word[kCeShare] > Zero());
    ce_aware ? End<true>(pruning_depths, leaves) : End<false>(pruning_depths, leaves);
  }

 private:
  static constexpr int kWidth = BitsOfLevels(kLevels);  // of a level within a key
  // The square root of 2^(23 - path bits), from 8 path bits on.
  static constexpr float kRootUnits[] = {181.019336f, 128, 90.509668f,  64, 45.254834f, 32,
                                         22.627417f,  16,  11.3137085f, 8,  5.65685425f};
  static constexpr float kRounder = 1 << 23;  // adding it leaves the nearest whole number in the low bits

  // The terms of one dimension, in units of the new keys' lowest score bit.
  struct Terms {
    V step[kLevels], gain[kLevels];
    V error[kMaxSurvivors];  // of each path's first child

    HWY_INLINE V Change(V first_error, int level) const {
      const V own = level == 0 ? first_error : first_error + step[level];
      return NegMulAdd(own, own, gain[level]);
    }
  };

  static HWY_INLINE V PowerOfTwo(int exponent) { return FromBits(AllInt((127 + exponent) << 23)); }

  // Rescales the weights, and gives each path its score and its errors in the next kAhead dimensions.
  template <int kAhead>
  HWY_NOINLINE void BeginDepth(int depth, int path_bits) {
    const I* keys = keys_[depth & 1];
    const I shift = Min(Max(AllInt(kBestExponent) - hn::ShiftRight<23>(best_), AllInt(-kMaxShift)), AllInt(kMaxShift));
    pruned_ = Min(pruned_ * FromBits(hn::ShiftLeft<23>(shift + AllInt(127))), PowerOfTwo(120));

    const V unit = PowerOfTwo(23 - path_bits), root_unit = All(kRootUnits[path_bits - 8]);
    V factor[kMaxDims][kAhead], offset[kAhead];
    for (int r = 0; r < kAhead; ++r) {
      V slope = tree_.slope[depth + r] * root_unit;
      offset[r] = tree_.offset[depth + r] * root_unit;
      for (int i = 0; i < kLevels; ++i) {
        terms_[r].step[i] = slope * All(i);
        terms_[r].gain[i] = tree_.gain[depth + r][i] * unit;
      }
      for (int j = 0; j < depth; ++j, slope = slope * All(1.f / kLevels)) {
        factor[j][r] = slope * tree_.factored.gram.lower[depth + r][j];
      }
    }
    const V base = MulAdd(ToFloat(shift), unit, All(kRounder)), rescale = PowerOfTwo(-path_bits);
    const I score_bits = AllInt(-(1 << std::exchange(path_bits_, path_bits)));
    for (int p = 0, count = count_; p < count; p += kBatch) {
      V error[kAhead][kBatch];
      for (int r = 0; r < kAhead; ++r) Fill(error[r], kBatch, offset[r]);
      I field = AllInt(kLevels - 1);
      for (int j = 0; j < depth; ++j, field = hn::ShiftLeft<kWidth>(field)) {
        RCSMLD_UNROLL for (int k = 0; k < kBatch; ++k) {
          const V level = ToFloat(And(keys[p + k], field));
          for (int r = 0; r < kAhead; ++r) error[r][k] = MulAdd(level, factor[j][r], error[r][k]);
        }
      }
      RCSMLD_UNROLL for (int k = 0; k < kBatch; ++k) {
        for (int r = 0; r < kAhead; ++r) terms_[r].error[p + k] = error[r][k];
        score_[p + k] = MulAdd(ToFloat(And(keys[p + k], score_bits)), rescale, base);
      }
    }
  }

  static HWY_INLINE I Rounded(V score) { return Max(BitsOf(score), BitsOf(All(kRounder))); }

  // The best level of each residue class, for every stride-th path from `first` on. Returns how many it wrote.
  template <int kClasses>
  HWY_NOINLINE int Children(int depth, int first, int stride, I* HWY_RESTRICT out) {
    const I* keys = keys_[depth & 1];
    const I path_mask = AllInt((1 << (kWidth * depth)) - 1);
    const I path_bits = AllInt(path_bits_);
    const int count = count_;
    I level[kLevels];
    for (int i = 0; i < kLevels; ++i) level[i] = AllInt(i << (kWidth * depth));
    V lost = pruned_;
    int written = 0;
    for (int p = first; p < count; p += stride, written += kClasses) {
      const I path = And(keys[p], path_mask);
      I best[kClasses];
      RCSMLD_UNROLL for (int i = 0; i < kLevels; ++i) {
        const I score = hn::Shl(Rounded(score_[p] + terms_[0].Change(terms_[0].error[p], i)), path_bits);
        I key = i == 0 ? hn::Or(score, path) : hn::Or3(score, path, level[i]);
        if (i < kClasses) {
          best[i] = key;
        } else {
          Exchange(best[i % kClasses], key);
          lost = lost + FromBits(key);
        }
      }
      RCSMLD_UNROLL for (int k = 0; k < kClasses; ++k)
        out[written + k] = best[k];
    }
    pruned_ = lost;
    return written;
  }

  template <int kClasses>
  HWY_INLINE void Branch(int depth) {
    I* next = keys_[~depth & 1];
    const int survivors = block_.plan.survivors;
    if (count_ * kClasses <= survivors) {
      count_ = Children<kClasses>(depth, 0, 1, next);
      best_ = next[0];
      for (int p = 1; p < count_; ++p) best_ = Max(best_, next[p]);
    } else if (survivors <= kGroup) {
      const int count = Children<kClasses>(depth, 0, 1, next);
      pruned_ = pruned_ + (survivors == 2   ? KeepLargest<2>
                           : survivors == 4 ? KeepLargest<4>
                                            : KeepLargest<kGroup>)(next, count);
      best_ = next[0];
      count_ = survivors;
    } else {
      KeepByGroups<kClasses>(depth, survivors / kGroup, next);
      count_ = survivors;
    }
    for (int p = count_; p & (kBatch - 1); ++p) next[p] = AllInt(0);
  }

  // Each group keeps its best children, and deals them on to the groups of the next depth.
  template <int kClasses>
  HWY_NOINLINE void KeepByGroups(int depth, int groups, I* next) {
    best_ = AllInt(0);
    for (int group = 0; group < groups; ++group) {
      I children[kGroup * kChildren];
      const int count = Children<kClasses>(depth, group, groups, children);
      pruned_ = pruned_ + KeepLargest<kGroup>(children, count);
      best_ = Max(best_, children[0]);
      RCSMLD_UNROLL for (int rank = 0, dealt = group; rank < kGroup;
                         ++rank, dealt = dealt + 1 == groups ? 0 : dealt + 1) {
        next[rank * groups + dealt] = children[rank];
      }
    }
  }

  // Takes the last two dimensions in full.
  template <bool kCe>
  HWY_NOINLINE void End(int depth, Leaves& leaves) {
    const I* keys = keys_[depth & 1];
    const I path_mask = AllInt((1 << (kWidth * depth)) - 1);
    const V slope = terms_[1].step[1], cross = slope * tree_.factored.gram.lower[depth + 1][depth];
    V by_first[kLevels], by_second[kLevels];
    Fill(by_first, kLevels, Zero());
    Fill(by_second, kLevels, Zero());
    if constexpr (kCe) RCSMLD_BY_LAYERS(block_.plan.layers, Arrange, block_, tree_.order, model_);
    for (int p = 0, count = count_; p < count; ++p) {
      V weight = Zero(), second_error = terms_[1].error[p], correction[kLevels][kLevels];
      if constexpr (kCe) CeCorrections(keys[p], depth, correction);
      for (int i = 0; i < kLevels; ++i, second_error = second_error + cross) {
        const V score = score_[p] + terms_[0].Change(terms_[0].error[p], i);
        V row = Zero();
        RCSMLD_UNROLL for (int j = 0; j < kLevels; ++j) {
          const V own = j == 0 ? second_error : MulAdd(All(j), slope, second_error);  // adders are the bottleneck
          V leaf_score = score + NegMulAdd(own, own, terms_[1].gain[j]);
          if (kCe) leaf_score = Min(leaf_score - correction[i][j], score_[p] + All(2 * kMaxGain * kLeafUnit));
          const V leaf = FromBits(hn::ShiftLeft<8>(Rounded(leaf_score)));
          by_second[j] = by_second[j] + leaf;
          row = j == 0 ? leaf : row + leaf;
        }
        by_first[i] = by_first[i] + row;
        weight = weight + row;
      }
      leaves.path[p] = And(keys[p], path_mask);
      leaves.weight[p] = weight;
    }
    for (int i = 0; i < kLevels; ++i) leaves.last_levels[0][i] = by_first[i], leaves.last_levels[1][i] = by_second[i];
    leaves.count = count_;
    leaves.pruned = pruned_;
  }

  // III-E needs the whole vector, so it comes at the leaves.
  HWY_NOINLINE void CeCorrections(I key, int a, V (&correction)[kLevels][kLevels]) const {
    const int b = a + 1;
    V value[kMaxDims];
    for (int t = 0; t < a; ++t, key = hn::ShiftRight<kWidth>(key)) {
      value[t] = ToFloat(And(key, AllInt(kLevels - 1))) + tree_.lowest[t];
    }
    const PartialVector rest = Evaluate(model_, value, tree_.step_squared, b + 1, a);
    for (int i = 0; i < kLevels; ++i) {
      const PartialVector longer = rest.With(model_, tree_.step_squared, a, All(i) + tree_.lowest[a]);
      for (int j = 0; j < kLevels; ++j) {
        const PartialVector whole = longer.With(model_, tree_.step_squared, b, All(j) + tree_.lowest[b]);
        correction[i][j] = CeCorrection(block_, whole.metric, whole.power) * All(kLog2E * kLeafUnit);
      }
    }
  }

  static constexpr float kLeafUnit = 1 << (23 - 8);
  const Block& block_;
  const Tree& tree_;
  int count_ = 1, path_bits_ = 8;
  I keys_[2][kMaxSurvivors];  // of this depth and the next, in turn
  V score_[kMaxSurvivors];
  Terms terms_[2];
  I best_;
  V pruned_;
  RealModel model_;  // for III-E
};
