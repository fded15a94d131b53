// The candidate sets of the paper's search. Twin: _weakest_first() and _best() in reference/spic.py.

// Group g, weakest first, holds positions 2g and 2g + 1. The groups' sets follow each other, each with its best first.
struct Candidates {
  Order order;
  RealModel model;         // in that order
  I code[kMaxCandidates];  // 16 * first level + second level
};

// The cost of each level of each dimension, less what it shares with its partner.
template <int kLevels>
HWY_INLINE void OwnCosts(V precision, V linear, V half, const V* penalty, V* cost) {
  const V pull = linear * All(-2);
  RCSMLD_UNROLL for (int i = 0; i < kLevels; ++i) {
    const V value = All(i) - half;
    cost[i] = MulAdd(MulAdd(precision, value, pull), value, penalty[i]);
  }
}

// cost[kLevels * i + j] of the levels i and j of the dimensions a and a + 1.
template <int kLevels>
HWY_INLINE void PairCosts(const Filtered& filtered, const Alphabet& alphabet, int a, V* cost) {
  V own[2][kLevels];
  RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
    const int d = a + k;
    OwnCosts<kLevels>(filtered.precision[d], filtered.linear[d], alphabet.half[d], alphabet.penalty.at[d], own[k]);
  }
  const V cross = filtered.cross[a / 2] + filtered.cross[a / 2];
  for (int i = 0; i < kLevels; ++i) {
    const V slope = cross * (All(i) - alphabet.half[a]), base = NegMulAdd(slope, alphabet.half[a + 1], own[0][i]);
    for (int j = 0; j < kLevels; ++j) cost[kLevels * i + j] = MulAdd(slope, All(j), base) + own[1][j];
  }
}

// Sorts the groups of `order`, and those of `filtered` with them. `known` is the precision that priors add.
HWY_NOINLINE void WeakestFirst(int groups, const V* known, Filtered& filtered, Order& order) {
  V strength[kMaxLayers];
  for (int g = 0, a = 0; g < groups; ++g, a += 2) {
    const V product = (filtered.precision[a] + known[a]) * (filtered.precision[a + 1] + known[a + 1]);
    strength[g] = NegMulAdd(filtered.cross[g], filtered.cross[g], product);
  }
  for (int sorted = 1; sorted < groups; ++sorted) {
    for (int g = sorted; g > 0; --g) {
      const M swap = strength[g] < strength[g - 1];
      SwapIf(swap, strength[g], strength[g - 1]);
      SwapIf(swap, filtered.cross[g], filtered.cross[g - 1]);
      RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
        const int d = 2 * g + k;
        SwapIf(swap, filtered.precision[d], filtered.precision[d - 2]);
        SwapIf(swap, filtered.linear[d], filtered.linear[d - 2]);
        SwapIf(swap, order.dim[d], order.dim[d - 2]);
      }
    }
  }
}

template <int kLevels>
HWY_NOINLINE void ChooseCandidates(const Plan& plan, const Filtered& filtered, const Alphabet& alphabet,
                                   Candidates& chosen) {
  constexpr int kSymbols = kLevels * kLevels, kAtOnce = std::min(kSymbols, 8);
  I* best = chosen.code;
  for (int g = 0; g < plan.layers; ++g) {
    const int count = plan.candidates[g];
    V cost[kSymbols];
    PairCosts<kLevels>(filtered, alphabet, 2 * g, cost);
    const V least = Least<kSymbols>(cost, 1, false);
    // Positive floats sort as integers do, and their lowest byte can be spared for the code.
    for (int k = 0; k < count; ++k) best[k] = AllInt(std::numeric_limits<int32_t>::max());
    for (int symbol = 0; symbol < kSymbols; symbol += kAtOnce) {
      const I first_code = AllInt(symbol / kLevels * 16 + symbol % kLevels);
      I key[kAtOnce];
      RCSMLD_UNROLL for (int k = 0; k < kAtOnce; ++k) {
        const I code = first_code + AllInt(k / kLevels * 16 + k % kLevels);
        key[k] = And(BitsOf(cost[symbol + k] - least), AllInt(0x7FFFFF00)) + code;
      }
      for (int place = 0; place < count; ++place) {
        I holder = best[place];
        RCSMLD_UNROLL for (int k = 0; k < kAtOnce; ++k)
          Exchange(key[k], holder);
        best[place] = holder;
      }
    }
    for (int k = 0; k < count; ++k) best[k] = And(best[k], AllInt(255));
    best += count;
  }
}
