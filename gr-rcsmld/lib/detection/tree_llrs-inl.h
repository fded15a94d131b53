// From the pruned tree's leaves to LLRs. Twin: tree_search() in reference/tree_search.py.

constexpr float kMaxSpicLlr = 40, kTemper = 0.35f, kPrunedRange = 1 << 30, kHandoverStart = 8, kHandoverEnd = 16;

// Turns each path into the Gray codes of its levels, `bits` to a depth.
HWY_INLINE void ToGrayCodes(const Tree& tree, int depths, int bits, Leaves& leaves) {
  if (1 << bits > kWindow) {
    for (int p = 0; p < leaves.count; ++p) {
      I path = leaves.path[p], levels = AllInt(0);
      for (int t = 0; t < depths; ++t, path = hn::ShiftRight<BitsOfLevels(kWindow)>(path)) {
        levels = levels + hn::ShiftLeftSame(And(path, AllInt(kWindow - 1)) + ToInt(tree.first[t]), bits * t);
      }
      leaves.path[p] = levels;
    }
  }
  int32_t within_depth = 0;
  for (int t = 0; t < depths; ++t) within_depth |= ((1 << (bits - 1)) - 1) << (bits * t);
  for (int p = 0; p < leaves.count; ++p) {
    leaves.path[p] = hn::Xor(leaves.path[p], And(hn::ShiftRight<1>(leaves.path[p]), AllInt(within_depth)));
  }
}

// For each bit, the leaves' share of one of its values: positive if that value is 0, negative if 1.
// The value is never a near-certain one, whose complement float32 could not hold.
template <int kLevels>
HWY_INLINE void BitShares(const Plan& plan, const Tree& tree, V per_weight, Leaves& leaves, Llrs& share) {
  const int last = plan.dims - 2, bits = kLevels < kWindow ? BitsOfLevels(kLevels) : plan.level_bits,
            count = leaves.count;
  ToGrayCodes(tree, last, bits, leaves);
  V heaviest = leaves.weight[0], code = FromBits(leaves.path[0]);
  for (int p = 0; p < count; ++p) {
    code = IfThenElse(leaves.weight[p] > heaviest, FromBits(leaves.path[p]), code);
    heaviest = Max(heaviest, leaves.weight[p]);
    leaves.weight[p] = leaves.weight[p] * per_weight * All(0x1p100f);
  }
  // A bit moved into a float's exponent is 0 or a tiny power of two, which saves converting it.
  constexpr int kAtOnce = 6, kLowestPlace = 24;
  constexpr float kUndo[kAtOnce] = {0x1p25f, 0x1p23f, 0x1p19f, 0x1p11f, 0x1p-5f, 0x1p-37f};
  for (int start = 0, t = 0, bit = 0; start < last * bits; start += kAtOnce) {
    V against[kAtOnce];
    Fill(against, kAtOnce, Zero());
    for (int p = 0; p < count; ++p) {
      const I differs = hn::Shl(hn::Xor(leaves.path[p], BitsOf(code)), AllInt(kLowestPlace - start));
      for (int k = 0; k < kAtOnce; ++k)
        against[k] = MulAdd(FromBits(And(differs, AllInt(1 << (kLowestPlace + k)))), leaves.weight[p], against[k]);
    }
    RCSMLD_UNROLL for (int k = 0; k < kAtOnce; ++k) {
      if (t == last) break;
      // A set bit of the Gray code is a 0, so those against it are 1s.
      const I sign = hn::ShiftLeft<31>(hn::ShiftRightSame(BitsOf(code), start + k));
      share.at[t][bit] = hn::Or(against[k] * All(kUndo[k]), FromBits(sign));
      if (++bit == bits) bit = 0, ++t;
    }
  }

  for (int t = last; t < last + 2; ++t) {
    const I first = ToInt(tree.first[t]);
    for (int bit = 0; bit < bits; ++bit) {
      V zero = Zero(), one = Zero();
      RCSMLD_UNROLL for (int i = 0; i < kLevels; ++i) {
        const I level = first + AllInt(i);
        const M is_zero = HasBit(hn::Xor(level, hn::ShiftRight<1>(level)), bit);
        zero = zero + IfThenElseZero(is_zero, leaves.last_levels[t - last][i]);
        one = one + hn::IfThenZeroElse(is_zero, leaves.last_levels[t - last][i]);
      }
      share.at[t][bit] = IfThenElse(zero < one, zero, hn::Neg(one)) * per_weight;
    }
  }
}

// Gives the shares of BitShares by dimension, and returns the weight pruned over that of the leaves.
template <int kLevels>
HWY_NOINLINE V WalkTree(const Block& block, const Llrs& spic_llr, Llrs& share) {
  Tree tree;
  Leaves leaves;
  Llrs arranged;
  SetUpTree<kLevels>(block, spic_llr, tree);
  TreeWalk<kLevels>(block, tree).Run(leaves);
  V total = All(1e-30f);
  for (int i = 0; i < kLevels; ++i) total = total + leaves.last_levels[0][i];
  const V per_weight = All(1) / total;
  BitShares<kLevels>(block.plan, tree, per_weight, leaves, arranged);
  RestoreOrder(block.plan, arranged, tree.order, share);
  return Clamp(leaves.pruned * per_weight, 1 / kPrunedRange, kPrunedRange);
}

// Shares become LLRs: the weight pruned goes to a bit's two values as SPIC, tempered, would have it.
// Worked for the value that a share speaks of against the other; its sign bit then turns the result round.
template <int kLevels>
HWY_NOINLINE void AddPrunedWeight(const Block& block, const Llrs& spic_llr, V pruned, Llrs& llr) {
  constexpr int kBits = BitsOfLevels(kLevels);
  const int dims = block.plan.dims;
  const V trust = All(1) - All(kTemper) / (All(1) + pruned), sign_bit = All(-0.f);
  V others[kMaxDims][kBits], own[kMaxDims][kBits];  // taken first, so that the long chains of exp and log overlap
  for (int d = 0; d < dims; ++d) {
    RCSMLD_UNROLL for (int bit = 0; bit < kBits; ++bit) {
      V lead = Clamp(spic_llr.at[d][bit], -kMaxSpicLlr, kMaxSpicLlr) * trust;
      if (block.has_prior) lead = Clamp(lead + block.prior.at[d][bit], -kMaxSpicLlr, kMaxSpicLlr);
      const V odds = Exp(hn::Xor(lead, And(llr.at[d][bit], sign_bit))), scale = All(1) + odds,
              share = Abs(llr.at[d][bit]);
      others[d][bit] = MulAdd(Max(All(1) - share, Zero()), scale, pruned * odds);
      own[d][bit] = MulAdd(share, scale, pruned);
    }
  }
  for (int d = 0; d < dims; ++d) {
    RCSMLD_UNROLL for (int bit = 0; bit < kBits; ++bit)
      llr.at[d][bit] = hn::Xor(LogOfRatio(others[d][bit], own[d][bit]), And(llr.at[d][bit], sign_bit));
  }
}

// Extrinsic LLRs, given those of SPIC.
HWY_INLINE void TreeSearch(const Block& block, const Llrs& spic_llr, Llrs& llr) {
  const Plan& plan = block.plan;
  const auto walk = plan.levels == 2 ? WalkTree<2> : plan.levels == 4 ? WalkTree<4> : WalkTree<kWindow>;
  const V pruned = walk(block, spic_llr, llr);
  RCSMLD_BY_LEVELS(plan.levels, AddPrunedWeight, block, spic_llr, pruned, llr);
  if (!block.has_prior) return;
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    const V prior = block.prior.at[d][bit], extrinsic = llr.at[d][bit] - prior;
    const V handed = Clamp((Abs(prior) - All(kHandoverStart)) * All(1 / (kHandoverEnd - kHandoverStart)), 0, 1);
    llr.at[d][bit] = MulAdd(handed, spic_llr.at[d][bit] - extrinsic, extrinsic);
  }
}
