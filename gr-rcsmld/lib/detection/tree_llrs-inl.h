// From the pruned tree's leaves to LLRs. Twin: tree_search() in reference/tree_search.py.

constexpr float kMaxSpicLlr = 40, kPrunedRange = 1 << 30, kHandoverStart = 3, kHandoverEnd = 7;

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
HWY_INLINE void BitShares(const Plan& plan, const Tree& tree, V per_weight, Leaves& leaves, Llrs& share) {
  const int last = plan.dims - 1, bits = plan.level_bits, count = leaves.count;
  ToGrayCodes(tree, last, bits, leaves);
  V heaviest = leaves.weight[0], code = FromBits(leaves.path[0]);
  for (int p = 0; p < count; ++p) {
    code = IfThenElse(leaves.weight[p] > heaviest, FromBits(leaves.path[p]), code);
    heaviest = Max(heaviest, leaves.weight[p]);
    leaves.weight[p] = leaves.weight[p] * per_weight;
  }
  constexpr int kAtOnce = 7;
  for (int start = 0, t = 0, bit = 0; start < last * bits; start += kAtOnce) {
    V against[kAtOnce];
    Fill(against, kAtOnce, Zero());
    for (int p = 0; p < count; ++p) {
      const I differs = hn::ShiftRightSame(hn::Xor(leaves.path[p], BitsOf(code)), start);
      for (int k = 0; k < kAtOnce; ++k) against[k] = MulAdd(ToFloat(And(differs, AllInt(1 << k))), leaves.weight[p], against[k]);
    }
    RCSMLD_UNROLL for (int k = 0; k < kAtOnce; ++k) {
      if (t == last) break;
      // A set bit of the Gray code is a 0, so those against it are 1s.
      const I sign = hn::ShiftLeft<31>(hn::ShiftRightSame(BitsOf(code), start + k));
      share.at[t][bit] = hn::Or(against[k] * All(1.f / (1 << k)), FromBits(sign));
      if (++bit == bits) bit = 0, ++t;
    }
  }

  const I first = ToInt(tree.first[last]);
  for (int bit = 0; bit < bits; ++bit) {
    V zero = Zero(), one = Zero();
    for (int i = 0; i < std::min(plan.levels, kWindow); ++i) {
      const I level = first + AllInt(i);
      const M is_zero = HasBit(hn::Xor(level, hn::ShiftRight<1>(level)), bit);
      zero = zero + IfThenElseZero(is_zero, leaves.last_level[i]);
      one = one + hn::IfThenZeroElse(is_zero, leaves.last_level[i]);
    }
    share.at[last][bit] = IfThenElse(zero < one, zero, hn::Neg(one)) * per_weight;
  }
}

template <int kLevels>
HWY_NOINLINE void WalkTree(const Block& block, const Tree& tree, Leaves& leaves) {
  TreeWalk<kLevels>(block, tree).Run(leaves);
}

// Extrinsic LLRs, given those of SPIC.
HWY_NOINLINE void TreeSearch(const Block& block, const Llrs& spic_llr, Llrs& llr) {
  const Plan& plan = block.plan;
  Tree tree;
  Leaves leaves;
  SetUpTree(block, spic_llr, tree);
  (plan.levels == 2 ? WalkTree<2> : plan.levels == 4 ? WalkTree<4> : WalkTree<kWindow>)(block, tree, leaves);

  V total = All(1e-30f);
  for (int i = 0; i < std::min(plan.levels, kWindow); ++i) total = total + leaves.last_level[i];
  const V per_weight = All(1) / total, pruned = Clamp(leaves.pruned * per_weight, 1 / kPrunedRange, kPrunedRange);
  Llrs arranged;
  BitShares(plan, tree, per_weight, leaves, arranged);
  RestoreOrder(plan, arranged, tree.order, llr);

  // Worked for the value that `share` speaks of against the other; its sign bit then turns the result round.
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    const V sign = And(llr.at[d][bit], All(-0.f)), share = Abs(llr.at[d][bit]);
    const V lead = Clamp(hn::Xor(spic_llr.at[d][bit] + block.prior.at[d][bit], sign), -kMaxSpicLlr, kMaxSpicLlr);
    const V odds = Exp(lead), scale = All(1) + odds;
    const V ratio = MulAdd(Max(All(1) - share, Zero()), scale, pruned * odds) / MulAdd(share, scale, pruned);
    llr.at[d][bit] = hn::Xor(Log(ratio), sign);
  }
  if (!block.has_prior) return;
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    const V prior = block.prior.at[d][bit], extrinsic = llr.at[d][bit] - prior;
    const V handed = Clamp((Abs(prior) - All(kHandoverStart)) * All(1 / (kHandoverEnd - kHandoverStart)), 0, 1);
    llr.at[d][bit] = MulAdd(handed, spic_llr.at[d][bit] - extrinsic, extrinsic);
  }
}
