// Stage 3: runs the search that the plan names. Twin: metric() in reference/detect.py.

class Metric {
 public:
  explicit Metric(const Block& block) : block_(block) {
    const Plan& plan = block.plan;
    if (plan.search == Search::kProduct) {
      const bool plain = !plan.ce_aware && !plan.log_sum_search;
      if (plain && plan.candidates == std::vector{5, 5, 3, 3}) {
        usual_.emplace(block, plan.candidates);
      } else {
        product_.emplace(block, plan.candidates);
      }
    }
    // III-E ties a symbol's two parts together, and one layer leaves nothing to enumerate.
    if (plan.search == Search::kExhaustive && (plan.ce_aware || plan.layers == 1)) {
      std::vector<int> counts;
      for (const int bits : plan.bits_per_layer) counts.push_back(1 << bits);
      product_.emplace(block, counts);
    }
  }

  // Extrinsic LLRs, NaN where the search saw only one value of a bit. May overwrite the candidates.
  HWY_NOINLINE void Run(const Llrs& spic_llr, Candidates& sets, Llrs& llr) {
    const Plan& plan = block_.plan;
    const V missing = All(std::numeric_limits<float>::quiet_NaN());
    if (plan.search == Search::kTree) return TreeSearch(block_, spic_llr, llr);
    if (plan.search == Search::kNone) {
      for (int d = 0; d < plan.dims; ++d) Fill(llr.at[d], plan.level_bits, missing);
      return;
    }
    plan.search == Search::kProduct ? OverSets(sets, llr) : OverEverything(sets, llr);
    SubtractPrior(block_, llr);
    for (int k = 0; k < plan.bits; ++k) {
      V& found = llr.at[plan.place[k].dim][plan.place[k].bit];
      found = IfThenElse(Abs(found) < All(kImpossible / 2), found, missing);
    }
  }

  // What the paper's search performs, per RE, to get the metrics of these sets.
  HWY_NOINLINE OperationCount Count(const Candidates& sets) {
    if (!counting_) counting_.emplace(block_, block_.plan.candidates);
    Alphabet storage;
    return counting_->Count(sets.model, ArrangeAlphabet(block_, sets.order, storage), sets);
  }

 private:
  HWY_INLINE void OverSets(const Candidates& sets, Llrs& llr) {
    const Plan& plan = block_.plan;
    const RealModel& model = sets.model;
    Alphabet storage;
    LevelCosts cost;
    Llrs arranged;
    const Alphabet& alphabet = ArrangeAlphabet(block_, sets.order, storage);
    usual_ ? usual_->Run(model, alphabet, sets, cost) : product_->Run(model, alphabet, sets, cost);
    if (plan.gibbs_samplers > 0) GibbsSearch(block_, model, alphabet, sets, cost);
    ToLlrs(plan, cost, plan.log_sum_search, arranged);
    RestoreOrder(plan, arranged, sets.order, llr);
  }

  HWY_INLINE void OverEverything(Candidates& sets, Llrs& llr) {
    const Plan& plan = block_.plan;
    RealModel model;
    LevelCosts cost;
    SetNatural(plan.dims, sets.order);
    RCSMLD_BY_LAYERS(plan.layers, Arrange, block_, sets.order, model);
    if (product_) {
      I* code = sets.code;
      for (int d = 0; d < plan.dims; d += 2) {
        const int levels = block_.Levels(d);
        for (int symbol = 0; symbol < levels * levels; ++symbol)
          *code++ = AllInt(symbol / levels * 16 + symbol % levels);
      }
      product_->Run(model, block_.alphabet, sets, cost);
    } else {
      RCSMLD_BY_LEVELS(block_.Levels(plan.dims - 1), SearchExhaustively, block_, model, cost);
    }
    ToLlrs(plan, cost, plan.log_sum_search, llr);
  }

  const Block& block_;
  std::optional<ProductSearch<false>> product_;
  std::optional<ProductSearch<false, 5, 5, 3, 3>> usual_;
  std::optional<ProductSearch<true>> counting_;
};
