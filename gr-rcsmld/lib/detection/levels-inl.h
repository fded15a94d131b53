// Between the levels of one real dimension and its bits. Twin: reference/levels.py, which explains the terms.

// Sized for the largest constellation; a layer of a smaller one has meaningless further bits.
struct Llrs {
  V at[kMaxDims][kMaxLevelBits];
};
struct LevelCosts {
  V at[kMaxDims][kMaxLevels];
};

constexpr int BitsOfLevels(int levels) { return levels == 16 ? 4 : levels == 8 ? 3 : levels / 2; }
constexpr bool IsOne(int level, int bit) { return (((level ^ (level >> 1)) >> bit) & 1) == 0; }

// The cost of "any of these": exact, or in the max-log approximation.
template <int kCount>
HWY_INLINE V Least(const V* cost, int stride, bool log_sum) {
  V least = cost[0];
  RCSMLD_UNROLL for (int i = 1; i < kCount; ++i)
    least = Min(least, cost[i * stride]);
  if (kCount == 1 || !log_sum) return least;
  if (kCount == 2) return least - LogOfOnePlus(Exp(hn::Neg(Abs(cost[0] - cost[stride]))));
  V sum = Zero();
  for (int i = 0; i < kCount; ++i) sum = sum + Exp(least - cost[i * stride]);
  return least - Log(sum);
}

// A bit with only one possible value gets an LLR beyond kImpossible / 2.
template <int kLevels>
HWY_INLINE void BitLlrs(const V* cost, bool log_sum, V* llr) {
  constexpr int kBits = BitsOfLevels(kLevels);
  RCSMLD_UNROLL for (int bit = 0; bit < kBits; ++bit) {
    V sides[2][kLevels / 2];
    RCSMLD_UNROLL for (int pair = 0; pair < kLevels / 2; ++pair) {
      // Mirroring a level within its run of 2^(bit + 1) flips this bit.
      const int level = (pair >> bit << (bit + 1)) + (pair & ((1 << bit) - 1)), mirror = level ^ ((2 << bit) - 1);
      sides[IsOne(level, bit)][pair] = cost[level];
      sides[IsOne(mirror, bit)][pair] = cost[mirror];
    }
    llr[bit] = Least<kLevels / 2>(sides[0], 1, log_sum) - Least<kLevels / 2>(sides[1], 1, log_sum);
  }
}

template <int kLevels>
HWY_NOINLINE void AllBitLlrs(const LevelCosts& cost, int dims, bool log_sum, Llrs& llr) {
  if (log_sum) {
    for (int d = 0; d < dims; ++d) BitLlrs<kLevels>(cost.at[d], true, llr.at[d]);
  } else {
    for (int d = 0; d < dims; ++d) BitLlrs<kLevels>(cost.at[d], false, llr.at[d]);
  }
}

HWY_INLINE void ToLlrs(const Plan& plan, const LevelCosts& cost, bool log_sum, Llrs& llr) {
  RCSMLD_BY_LEVELS(plan.levels, AllBitLlrs, cost, plan.dims, log_sum, llr);
}

struct Moments {
  V mean, variance;
};

HWY_INLINE Moments MomentsOfLevels(const V* cost, int levels, V half) {
  V least = cost[0], chance[kMaxLevels], total = Zero(), mean = Zero(), variance = Zero();
  for (int i = 1; i < levels; ++i) least = Min(least, cost[i]);
  for (int i = 0; i < levels; ++i) {
    chance[i] = Exp(least - cost[i]);
    total = total + chance[i];
    mean = MulAdd(chance[i], All(i), mean);
  }
  const V inverse = All(1) / total;
  mean = mean * inverse;
  for (int i = 0; i < levels; ++i) variance = MulAdd(chance[i], (All(i) - mean) * (All(i) - mean), variance);
  return {mean - half, variance * inverse};
}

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

// A search gathers least costs, or with kSum sums of likelihoods.
template <bool kSum>
HWY_INLINE V Fold(V a, V b) {
  return kSum ? a + b : Min(a, b);
}
template <bool kSum>
HWY_INLINE V Nothing() {
  return All(kSum ? 0 : kImpossible);
}
