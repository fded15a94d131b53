// Stage 3, ours: the walk down the pruned tree. Twin: _walk() and _prune() in reference/tree_search.py, which explains
// how one 32-bit key holds a path's levels, its score and, read as a float, its weight.

constexpr int kChildren = 3, kGroup = 8, kBestExponent = 191, kMaxShift = 60;
constexpr int kBatch = 4;  // paths whose errors are summed side by side, to hide latency

// What the walk leaves: the paths down to the last dimension but one, each with the weight of its leaves.
struct Leaves {
  int count;
  I path[kMaxSurvivors];
  V weight[kMaxSurvivors];
  V last_level[kWindow];  // the weight of each level of the last dimension
  V pruned;
};

// kLevels is the size of the window.
template <int kLevels>
class TreeWalk {
 public:
  TreeWalk(const Block& block, const Tree& tree) : block_(block), tree_(tree) {}

  HWY_INLINE void Run(Leaves& leaves) {
    const int last = block_.plan.dims - 1;
    for (int p = 0; p < kBatch; ++p) keys_[0][p] = AllInt(p == 0 ? kBestExponent << 23 : 0);
    best_ = keys_[0][0];
    pruned_ = All(std::ldexp(1.f, kBestExponent - 127 - 100));
    for (int depth = 0; depth < last; ++depth) {
      BeginDepth(depth, std::max(8, kWidth * (depth + 1)));
      depth == 0 ? Branch<kLevels>(depth) : Branch<std::min(kLevels, kChildren)>(depth);
    }
    BeginDepth(last, 8);
    const bool ce_aware = block_.plan.ce_aware && Any(block_.row.word[kCeShare] > Zero());
    ce_aware ? End<true>(last, leaves) : End<false>(last, leaves);
  }

 private:
  static constexpr int kWidth = BitsOfLevels(kLevels);  // of a level within a key
  static constexpr float kRounder = 1 << 23;            // adding it leaves the nearest whole number in the low bits

  // The terms of one depth, in units of the new keys' lowest score bit.
  struct Terms {
    V step[kLevels], gain[kLevels];
    int path_bits;
  };

  // Rescales the weights, and gives each path its score and the error of its first child.
  HWY_NOINLINE void BeginDepth(int depth, int path_bits) {
    const I* keys = keys_[depth & 1];
    const I shift = Min(Max(AllInt(kBestExponent) - hn::ShiftRight<23>(best_), AllInt(-kMaxShift)), AllInt(kMaxShift));
    pruned_ = Min(pruned_ * FromBits(hn::ShiftLeft<23>(shift + AllInt(127))), All(0x1p120f));

    const V unit = All(1 << (23 - path_bits)), root_unit = hn::Sqrt(unit), slope = tree_.slope[depth] * root_unit;
    for (int i = 0; i < kLevels; ++i) {
      terms_.step[i] = slope * All(i);
      terms_.gain[i] = tree_.gain[depth][i] * unit;
    }
    V factor[kMaxDims];
    I field[kMaxDims];
    for (int j = 0; j < depth; ++j) {
      field[j] = AllInt((kLevels - 1) << (kWidth * j));
      factor[j] = slope * tree_.factored.gram.lower[depth][j] * FromBits(AllInt((127 - kWidth * j) << 23));
    }
    const V offset = tree_.offset[depth] * root_unit, base = MulAdd(ToFloat(shift), unit, All(kRounder));
    const I score_bits = AllInt(-(1 << terms_.path_bits));
    const V rescale = FromBits(AllInt((127 - path_bits) << 23));
    for (int p = 0, count = count_; p < count; p += kBatch) {
      V error[kBatch] = {offset, offset, offset, offset};
      for (int j = 0; j < depth; ++j) {
        for (int k = 0; k < kBatch; ++k) error[k] = MulAdd(ToFloat(And(keys[p + k], field[j])), factor[j], error[k]);
      }
      for (int k = 0; k < kBatch; ++k) {
        error_[p + k] = error[k];
        score_[p + k] = MulAdd(ToFloat(And(keys[p + k], score_bits)), rescale, base);
      }
    }
    terms_.path_bits = path_bits;
  }

  HWY_INLINE V Change(V error, int level) const {
    const V own = level == 0 ? error : error + terms_.step[level];
    return NegMulAdd(own, own, terms_.gain[level]);
  }

  static HWY_INLINE I ToKey(V score, int path_bits) {
    return hn::ShiftLeftSame(BitsOf(Max(score, All(kRounder))), path_bits);
  }

  // The best level of each residue class, for every stride-th path from `first` on. Returns how many it wrote.
  template <int kClasses>
  HWY_INLINE int Children(int depth, int first, int stride, I* HWY_RESTRICT out) {
    const I* keys = keys_[depth & 1];
    const I path_mask = AllInt((1 << (kWidth * depth)) - 1), next_level = AllInt(1 << (kWidth * depth));
    const int path_bits = terms_.path_bits, count = count_;
    V lost = Zero();
    int written = 0;
    for (int p = first; p < count; p += stride, written += kClasses) {
      I path = And(keys[p], path_mask), best[kClasses];
      RCSMLD_UNROLL for (int i = 0; i < kLevels; ++i, path = path + next_level) {
        I key = ToKey(score_[p] + Change(error_[p], i), path_bits) + path;
        if (i < kClasses) {
          best[i] = key;
        } else {
          Exchange(best[i % kClasses], key);
          lost = lost + FromBits(key);
        }
      }
      for (int k = 0; k < kClasses; ++k) out[written + k] = best[k];
    }
    pruned_ = pruned_ + lost;
    return written;
  }

  template <int kClasses>
  HWY_NOINLINE void Branch(int depth) {
    I* next = keys_[~depth & 1];
    const int survivors = block_.plan.survivors;
    best_ = AllInt(0);
    if (count_ * kClasses <= survivors) {
      count_ = Children<kClasses>(depth, 0, 1, next);
      for (int p = 0; p < count_; ++p) best_ = Max(best_, next[p]);
    } else {
      const int groups = std::max(survivors / kGroup, 1);
      for (int group = 0; group < groups; ++group) {
        I children[kGroup * kChildren + kGroup];
        const int count = Children<kClasses>(depth, group, groups, children);
        survivors == 2   ? Keep<2>(children, count, group, groups, next)
        : survivors == 4 ? Keep<4>(children, count, group, groups, next)
                         : Keep<kGroup>(children, count, group, groups, next);
        best_ = Max(best_, next[group]);
      }
      count_ = survivors;
    }
    for (int p = count_; p % kBatch; ++p) next[p] = AllInt(0);
  }

  // Deals the best kSize children on to the groups of the next depth.
  template <int kSize>
  HWY_INLINE void Keep(I* children, int count, int group, int groups, I* next) {
    pruned_ = pruned_ + KeepLargest<kSize>(children, count);
    for (int rank = 0, dealt = group; rank < kSize; ++rank, dealt = dealt + 1 == groups ? 0 : dealt + 1) {
      next[rank * groups + dealt] = children[rank];
    }
  }

  template <bool kCe>
  HWY_NOINLINE void End(int depth, Leaves& leaves) {
    const I* keys = keys_[depth & 1];
    RealModel model;
    V step_squared[kMaxDims], by_level[kLevels];
    if constexpr (kCe) {
      RCSMLD_BY_LAYERS(block_.plan.layers, Arrange, block_, tree_.order, model);
      for (int t = 0; t <= depth; ++t) step_squared[t] = StepSquared(tree_.half[t]);
    }
    Fill(by_level, kLevels, Zero());
    const I path_mask = AllInt((1 << (kWidth * depth)) - 1);
    for (int p = 0, count = count_; p < count; ++p) {
      V change[kLevels], weight = Zero();
      for (int i = 0; i < kLevels; ++i) change[i] = Change(error_[p], i);
      if constexpr (kCe) CorrectForEstimation(model, step_squared, keys[p], depth, change);
      for (int i = 0; i < kLevels; ++i) {
        const V leaf = FromBits(ToKey(score_[p] + change[i], 8));
        by_level[i] = by_level[i] + leaf;
        weight = weight + leaf;
      }
      leaves.path[p] = And(keys[p], path_mask);
      leaves.weight[p] = weight;
    }
    std::copy_n(by_level, kLevels, leaves.last_level);
    leaves.count = count_;
    leaves.pruned = pruned_;
  }

  // III-E needs the whole vector, so it comes at the leaves.
  HWY_INLINE void CorrectForEstimation(const RealModel& model, const V* step_squared, I key, int last, V* change) const {
    constexpr float kUnit = 1 << 15;
    V value[kMaxDims];
    for (int t = 0; t < last; ++t, key = hn::ShiftRight<kWidth>(key)) {
      value[t] = ToFloat(And(key, AllInt(kLevels - 1))) + tree_.first[t] - tree_.half[t];
    }
    const PartialVector rest = Evaluate(model, value, step_squared, last + 1, last, 1);
    for (int i = 0; i < kLevels; ++i) {
      const V x = All(i) + tree_.first[last] - tree_.half[last];
      const V metric = MulAdd(MulAdd(model.gram.diagonal[last], x, rest.pull[0]), x, rest.metric);
      const V correction = CeCorrection(block_, metric, MulAdd(step_squared[last] * x, x, rest.power));
      change[i] = Min(NegMulAdd(correction, All(kLog2E * kUnit), change[i]), All(kMaxGain * kUnit));
    }
  }

  const Block& block_;
  const Tree& tree_;
  int count_ = 1;
  I keys_[2][kMaxSurvivors];  // of this depth and the next, in turn
  V error_[kMaxSurvivors], score_[kMaxSurvivors];
  Terms terms_ = {{}, {}, 8};
  I best_;
  V pruned_;
};
