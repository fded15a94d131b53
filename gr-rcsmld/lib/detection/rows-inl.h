// Reads and writes the rows of detection/rows.py. Rows may come from a user's own stage, so none is trusted.

constexpr float kMaxPrior = 40;

HWY_NOINLINE void LoadModel(const Plan& plan, Rows<const float> rows, size_t count, ModelRow& row) {
  const int width = ModelRow::Start(plan.layers);
  LoadColumns(rows, count, std::max(width, 4), row.word);
  if (plan.ce_aware) LoadColumns({rows.data + kEnergy, rows.stride}, count, kModelWidth - kEnergy, row.word + kEnergy);
  V size[3] = {Abs(row.word[kEnergy]), Abs(row.word[kCeShare]), Abs(row.word[kAntennas])};
  for (int k = 0; k < width; k += 2) {
    size[1] = size[1] + Abs(row.word[k]);
    if (k + 1 < width) size[2] = size[2] + Abs(row.word[k + 1]);
  }
  const M sound = size[0] + size[1] + size[2] < All(1e12f);
  if (hn::AllTrue(Floats(), sound)) return;
  for (V& word : row.word) word = IfThenElseZero(sound, word);
}

// NaN becomes zero, and nothing exceeds kMaxPrior.
HWY_INLINE void FromColumns(const Plan& plan, const V* column, Llrs& llr) {
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    llr.at[d][bit] = Clamp(IfThenElseZero(IsNumber(column[k]), column[k]), -kMaxPrior, kMaxPrior);
  }
}

// A layer that is not received at all gets zeros.
HWY_INLINE void ToColumns(const Block& block, const Llrs& llr, bool may_be_missing, V* column) {
  for (int l = 0; l < block.plan.layers; ++l) {
    const M received = block.row.Gain(l) > Zero();
    for (int bit = block.plan.bits_per_layer[l] / 2 - 1; bit >= 0; --bit) {
      for (int d = 2 * l; d < 2 * l + 2; ++d) {
        const V value = llr.at[d][bit];
        *column++ = IfThenElseZero(may_be_missing ? received : And(received, Abs(value) < All(kImpossible)), value);
      }
    }
  }
}

HWY_NOINLINE void LoadLlrs(const Plan& plan, Rows<const float> rows, size_t count, Llrs& llr) {
  V column[kMaxBits];
  LoadColumns(rows, count, plan.bits, column);
  FromColumns(plan, column, llr);
}

HWY_NOINLINE void StoreLlrs(const Block& block, const Llrs& llr, bool may_be_missing, Rows<float> rows, size_t count) {
  V column[kMaxBits];
  ToColumns(block, llr, may_be_missing, column);
  StoreColumns(column, block.plan.bits, rows, count);
}

// A candidates row starts with a word that names its layout: the counts less one, a byte each, for the paper's search.
// There follow the order and the codes, a byte each; or, for the tree, SPIC's LLRs as floats.
constexpr int32_t kTreeLayout = -1;

HWY_INLINE int32_t Layout(const Plan& plan) {
  uint32_t word = 0;
  for (size_t g = 0; g < plan.candidates.size(); ++g) word |= static_cast<uint32_t>(plan.candidates[g] - 1) << (8 * g);
  return plan.search == Search::kTree ? kTreeLayout : static_cast<int32_t>(word);
}

HWY_NOINLINE void StoreCandidates(const Block& block, const Candidates& sets, const Llrs& spic_llr, Rows<uint8_t> rows,
                                  size_t count) {
  const Plan& plan = block.plan;
  V word[kCandidateWidth / 4];
  word[0] = FromBits(AllInt(Layout(plan)));
  const int words = CandidateWords(plan);
  if (plan.search == Search::kTree) ToColumns(block, spic_llr, false, word + 1);
  if (plan.search == Search::kProduct) {
    Fill(word + 1, words - 1, Zero());
    for (int k = 0, bytes = CandidateBytes(plan); k < bytes; ++k) {
      const I byte = k >= kMaxDims ? sets.code[k - kMaxDims] : k < plan.dims ? ToInt(sets.order.dim[k]) : AllInt(0);
      word[1 + k / 4] = hn::Or(word[1 + k / 4], FromBits(hn::ShiftLeftSame(byte, 8 * (k % 4))));
    }
  }
  StoreColumns(word, words, {reinterpret_cast<float*>(rows.data), rows.stride / 4}, count);
}

// Returns whether the rows have the layout that the plan needs.
HWY_NOINLINE bool LoadCandidates(const Block& block, Rows<const uint8_t> rows, size_t count, Candidates& sets,
                                 Llrs& spic_llr) {
  const Plan& plan = block.plan;
  if (plan.search != Search::kTree && plan.search != Search::kProduct) return true;
  V word[kCandidateWidth / 4];
  LoadColumns({reinterpret_cast<const float*>(rows.data), rows.stride / 4}, count, CandidateWords(plan), word);
  if (plan.search == Search::kTree) FromColumns(plan, word + 1, spic_llr);
  for (int k = 0, bytes = plan.search == Search::kProduct ? CandidateBytes(plan) : 0; k < bytes; ++k) {
    const I byte = And(hn::ShiftRightSame(BitsOf(word[1 + k / 4]), 8 * (k % 4)), AllInt(255));
    if (k < kMaxDims) sets.order.dim[k] = ToFloat(byte);
    if (k >= kMaxDims) sets.code[k - kMaxDims] = byte;
  }
  if (plan.search == Search::kProduct) RCSMLD_BY_LAYERS(plan.layers, Arrange, block, sets.order, sets.model);
  return hn::AllFalse(Ints(), And(hn::FirstN(Ints(), count), hn::Not(hn::Eq(BitsOf(word[0]), AllInt(Layout(plan))))));
}
