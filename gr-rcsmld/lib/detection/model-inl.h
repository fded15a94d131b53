// The model that stages 2 and 3 work on, in constellation steps. Twin: reference/real_model.py.

// What is known of each real dimension before y is seen.
struct Alphabet {
  V half[kMaxDims];  // the value of the top level
  V step_squared[kMaxDims];
  LevelCosts penalty;
};

// Which dimension stands at each position.
struct Order {
  V dim[kMaxDims];
};

// A vector of REs, by layer.
struct Block {
  const Plan& plan;
  const bool has_prior;
  ModelRow row;
  Llrs prior;
  Alphabet alphabet;
  LayerMatrix gram;
  Complex matched[kMaxLayers];
  float step[kMaxLayers];

  Block(const Plan& plan_in, bool has_prior_in) : plan(plan_in), has_prior(has_prior_in) {
    Fill(row.word, kModelWidth, Zero());
    for (int d = 0; d < plan.dims; ++d) {
      const int levels = Levels(d);
      const float squared = 6.f / (levels * levels - 1);  // for unit energy
      step[d / 2] = std::sqrt(squared);
      alphabet.step_squared[d] = All(squared);
      alphabet.half[d] = All(0.5f * (levels - 1));
      Fill(prior.at[d], kMaxLevelBits, Zero());
      for (int i = 0; i < plan.levels; ++i) alphabet.penalty.at[d][i] = All(i < levels ? 0 : kImpossible);
    }
  }

  int Levels(int dim) const { return 1 << (plan.bits_per_layer[dim / 2] / 2); }
  // Whether all dimensions have the same alphabet, so that reordering leaves it alone.
  bool Alike() const { return !has_prior && !plan.mixed; }
};

// Derives the rest of the block from its row and prior.
template <int kLayers>
HWY_NOINLINE void Prepare(Block& block) {
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    const V step = All(block.step[i]);
    block.gram.diagonal[i] = block.row.Gain(i) * (step * step);
    block.matched[i] = Scale(block.row.Matched(i), step);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
      block.gram.lower[i][j] = Scale(block.row.Cross(i, j), step * All(block.step[j]));
    }
  }
}

HWY_NOINLINE void PenaliseByPrior(Block& block) {
  for (int d = 0; d < block.plan.dims; ++d) {
    const int levels = block.Levels(d);
    for (int i = 0; i < levels; ++i) {
      V cost = Zero();
      for (int bit = 0; 1 << bit < levels; ++bit) {
        cost = cost + Max(IsOne(i, bit) ? hn::Neg(block.prior.at[d][bit]) : block.prior.at[d][bit], Zero());
      }
      block.alphabet.penalty.at[d][i] = cost;
    }
  }
}

// By real dimension, in some order: -ln p(y|v) = v' gram v - 2 matched' v + a constant.
struct RealModel {
  RealMatrix gram;
  V matched[kMaxDims];
};

HWY_INLINE void SetNatural(int dims, Order& order) {
  for (int d = 0; d < dims; ++d) order.dim[d] = All(d);
}

template <int kLayers>
HWY_NOINLINE void MakeReal(const Block& block, RealModel& real) {
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    real.gram.diagonal[2 * i] = real.gram.diagonal[2 * i + 1] = block.gram.diagonal[i];
    real.gram.lower[2 * i + 1][2 * i] = Zero();
    real.matched[2 * i] = block.matched[i].re;
    real.matched[2 * i + 1] = block.matched[i].im;
    RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
      const Complex entry = block.gram.lower[i][j];
      real.gram.lower[2 * i][2 * j] = real.gram.lower[2 * i + 1][2 * j + 1] = entry.re;
      real.gram.lower[2 * i + 1][2 * j] = entry.im;
      real.gram.lower[2 * i][2 * j + 1] = hn::Neg(entry.im);
    }
  }
}

HWY_INLINE Complex IfThenElse(M mask, Complex yes, Complex no) {
  return {IfThenElse(mask, yes.re, no.re), IfThenElse(mask, yes.im, no.im)};
}

// The real model in an order of each lane's own. Choosing among layers takes half the work of choosing among
// dimensions.
template <int kLayers>
HWY_NOINLINE void Arrange(const Block& block, const Order& order, RealModel& real) {
  Complex full[kLayers][kLayers];
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    RCSMLD_UNROLL for (int j = 0; j < kLayers; ++j) {
      full[i][j] = i == j ? Complex{block.gram.diagonal[i], Zero()} : block.gram.At(i, j);
    }
  }
  M from_layer[2 * kLayers][kLayers], imaginary[2 * kLayers];
  RCSMLD_UNROLL for (int p = 0; p < 2 * kLayers; ++p) {
    imaginary[p] = HasBit(ToInt(order.dim[p]), 0);
    Complex row[kLayers], matched = block.matched[0];
    V gain = block.gram.diagonal[0];
    RCSMLD_UNROLL for (int j = 0; j < kLayers; ++j)
      row[j] = full[0][j];
    RCSMLD_UNROLL for (int i = 1; i < kLayers; ++i) {
      const M reached = from_layer[p][i] = order.dim[p] >= All(2 * i);
      gain = IfThenElse(reached, block.gram.diagonal[i], gain);
      matched = IfThenElse(reached, block.matched[i], matched);
      RCSMLD_UNROLL for (int j = 0; j < kLayers; ++j)
        row[j] = IfThenElse(reached, full[i][j], row[j]);
    }
    real.gram.diagonal[p] = gain;
    real.matched[p] = IfThenElse(imaginary[p], matched.im, matched.re);
    // Now the factors of another dimension's real and imaginary part.
    RCSMLD_UNROLL for (int j = 0; j < kLayers; ++j) {
      row[j] = IfThenElse(imaginary[p], Complex{row[j].im, row[j].re}, Conj(row[j]));
    }
    RCSMLD_UNROLL for (int q = 0; q < p; ++q) {
      Complex entry = row[0];
      RCSMLD_UNROLL for (int j = 1; j < kLayers; ++j)
        entry = IfThenElse(from_layer[q][j], row[j], entry);
      real.gram.lower[p][q] = IfThenElse(imaginary[q], entry.im, entry.re);
    }
  }
}

// The block's alphabet in the given order; `storage` is used if that is not the block's own.
HWY_NOINLINE const Alphabet& ArrangeAlphabet(const Block& block, const Order& order, Alphabet& storage) {
  if (block.Alike()) return block.alphabet;
  const int dims = block.plan.dims;
  for (int p = 0; p < dims; ++p) {
    storage.half[p] = Pick(order.dim[p], block.alphabet.half, dims);
    storage.step_squared[p] = Pick(order.dim[p], block.alphabet.step_squared, dims);
    for (int i = 0; i < block.plan.levels; ++i) {
      storage.penalty.at[p][i] = Pick(order.dim[p], &block.alphabet.penalty.at[0][i], dims, kMaxLevels);
    }
  }
  return storage;
}

template <int kLayers>
HWY_NOINLINE void Restore(const Llrs& arranged, const Order& order, int bits, Llrs& natural) {
  // Two bits at a time, for which the rows always have room.
  for (int bit = 0; bit < bits; bit += 2) {
    V dim = Zero();
    for (int d = 0; d < 2 * kLayers; ++d, dim = dim + All(1)) {
      V found[2] = {arranged.at[0][bit], arranged.at[0][bit + 1]};
      RCSMLD_UNROLL for (int p = 1; p < 2 * kLayers; ++p) {
        const M here = hn::Eq(order.dim[p], dim);
        for (int k = 0; k < 2; ++k) found[k] = IfThenElse(here, arranged.at[p][bit + k], found[k]);
      }
      for (int k = 0; k < 2; ++k) natural.at[d][bit + k] = found[k];
    }
  }
}

// The spare bit of an odd number is copied as it comes.
HWY_INLINE void RestoreOrder(const Plan& plan, const Llrs& arranged, const Order& order, Llrs& natural) {
  RCSMLD_BY_LAYERS(plan.layers, Restore, arranged, order, plan.level_bits, natural);
}

HWY_INLINE void SubtractPrior(const Block& block, Llrs& llr) {
  if (!block.has_prior) return;
  for (int d = 0; d < block.plan.dims; ++d) {
    for (int bit = 0; bit < block.plan.level_bits; ++bit) llr.at[d][bit] = llr.at[d][bit] - block.prior.at[d][bit];
  }
}

// What III-E adds to the metric of a vector with |x|^2 = power. Exactly zero without estimation error.
HWY_INLINE V CeCorrection(const Block& block, V metric, V power) {
  const V ratio = Max(MulAdd(block.row.word[kCeShare], power - All(block.plan.layers), All(1)), All(1e-3f));
  return MulAdd(block.row.word[kAntennas], Log(ratio), (metric + block.row.word[kEnergy]) * (All(1) / ratio - All(1)));
}

// The metric and |x|^2 of a vector whose last group to be decided is still open.
struct PartialVector {
  V metric, power, pull[2];  // a value v at an open position p adds (gram[p][p] v + pull[p % 2]) v

  // Decides the group's first position, then its second.
  HWY_INLINE PartialVector With(const RealModel& model, const V* step_squared, int p, V value) const {
    return {MulAdd(MulAdd(model.gram.diagonal[p], value, pull[p & 1]), value, metric),
            MulAdd(step_squared[p] * value, value, power),
            {pull[0], MulAdd(model.gram.lower[p | 1][p & ~1], value + value, pull[1])}};
  }
};

// Leaves the positions `open` and open + 1 out.
HWY_INLINE PartialVector Evaluate(const RealModel& model, const V* value, const V* step_squared, int dims, int open) {
  PartialVector vector = {Zero(), Zero(), {Zero(), Zero()}};
  for (int p = 0; p < dims; ++p) {
    const bool is_open = p / 2 == open / 2;
    V pull = hn::Neg(model.matched[p]);
    for (int q = 0; q < (is_open ? dims : p); ++q) {
      if (q / 2 != open / 2) pull = MulAdd(q < p ? model.gram.lower[p][q] : model.gram.lower[q][p], value[q], pull);
    }
    if (is_open) {
      vector.pull[p & 1] = pull + pull;
    } else {
      vector.metric = MulAdd(MulAdd(model.gram.diagonal[p], value[p], pull + pull), value[p], vector.metric);
      vector.power = MulAdd(step_squared[p] * value[p], value[p], vector.power);
    }
  }
  return vector;
}
