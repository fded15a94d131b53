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
    leaves.weight[p] = leaves.weight[p] * per_weight;
  }
  constexpr int kAtOnce = 6;
  for (int start = 0, t = 0, bit = 0; start < last * bits; start += kAtOnce) {
    V against[kAtOnce];
    Fill(against, kAtOnce, Zero());
    for (int p = 0; p < count; ++p) {
      const I differs = hn::ShiftRightSame(hn::Xor(leaves.path[p], BitsOf(code)), start);
      for (int k = 0; k < kAtOnce; ++k)
        against[k] = MulAdd(ToFloat(And(differs, AllInt(1 << k))), leaves.weight[p], against[k]);
    }
    RCSMLD_UNROLL for (int k = 0; k < kAtOnce; ++k) {
      if (t == last) break;
      // A set bit of the Gray code is a 0, so those against it are 1s.
      const I sign = hn::ShiftLeft<31>(hn::ShiftRightSame(BitsOf(code), start + k));
      share.at[t][bit] = hn::Or(against[k] * All(1.f / (1 << k)), FromBits(sign));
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

// Extrinsic LLRs, given those of SPIC.
HWY_NOINLINE void TreeSearch(const Block& block, const Llrs& spic_llr, Llrs& llr) {
  const Plan& plan = block.plan;
  const V pruned = (plan.levels == 2   ? WalkTree<2>
                    : plan.levels == 4 ? WalkTree<4>
                                       : WalkTree<kWindow>)(block, spic_llr, llr);
  const V trust = All(1) - All(kTemper) / (All(1) + pruned);

  // Worked for the value that a share speaks of against the other; its sign bit then turns the result round.
  // In short loops, so that the long chains of exp and log overlap.
  V odds[kMaxBits];
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    V lead = Clamp(spic_llr.at[d][bit], -kMaxSpicLlr, kMaxSpicLlr) * trust;
    if (block.has_prior) lead = Clamp(lead + block.prior.at[d][bit], -kMaxSpicLlr, kMaxSpicLlr);
    odds[k] = Exp(hn::Xor(lead, And(llr.at[d][bit], All(-0.f))));
  }
  for (int k = 0; k < plan.bits; ++k) {
    const V share = Abs(llr.at[plan.place[k].dim][plan.place[k].bit]), scale = All(1) + odds[k];
    odds[k] = MulAdd(Max(All(1) - share, Zero()), scale, pruned * odds[k]) / MulAdd(share, scale, pruned);
  }
  for (int k = 0; k < plan.bits; ++k) {
    V& found = llr.at[plan.place[k].dim][plan.place[k].bit];
    found = hn::Xor(Log(odds[k]), And(found, All(-0.f)));
  }
  if (!block.has_prior) return;
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    const V prior = block.prior.at[d][bit], extrinsic = llr.at[d][bit] - prior;
    const V handed = Clamp((Abs(prior) - All(kHandoverStart)) * All(1 / (kHandoverEnd - kHandoverStart)), 0, 1);
    llr.at[d][bit] = MulAdd(handed, spic_llr.at[d][bit] - extrinsic, extrinsic);
  }
}
