// Stage 1: from y, H and the noise level to a whitened G and z. Twin: reference/ingest.py.

constexpr float kFloorUnderGain = 1e-6f, kFloorUnderEnergy = 1e-7f, kFloorUnderSignal = 1e-8f, kFloor = 1e-30f;

// A model row in every lane.
struct ModelRow {
  V word[kModelWidth];

  static constexpr int Start(int layer) { return layer * (layer + 2); }
  HWY_INLINE V Gain(int layer) const { return word[Start(layer)]; }
  HWY_INLINE Complex Matched(int layer) const { return {word[Start(layer) + 1], word[Start(layer) + 2]}; }
  HWY_INLINE Complex Cross(int i, int j) const { return {word[Start(i) + 3 + 2 * j], word[Start(i) + 4 + 2 * j]}; }
};

struct Observation {
  Complex y[kMaxRx], h[kMaxRx * kMaxColumns];  // h[antenna * columns + layer]
  V noise_var, ce_var;
};

// Multiplies y and H by the inverse Cholesky factor of covariance + noise_var I.
HWY_NOINLINE void WhitenInterference(Job& job, size_t first, size_t count, int layers, Observation& seen) {
  const int rx = job.rx;
  Complex root[kMaxRx * kMaxRx];
  LoadColumns(job.covariance.From(first), count, 2 * rx * rx, &root->re);
  const V white = MulAdd(All(layers), seen.ce_var, seen.noise_var);
  V mean = white, signal = Zero();
  for (int r = 0; r < rx; ++r) {
    mean = MulAdd(root[r * rx + r].re, All(1.f / rx), mean);
    signal = AddDot(signal, seen.y[r], seen.y[r]);
    for (int l = 0; l < layers; ++l) signal = AddDot(signal, seen.h[r * job.columns + l], seen.h[r * job.columns + l]);
  }
  const V loading = MulAdd(All(kFloorUnderGain), mean, MulAdd(All(kFloorUnderSignal), signal, All(kFloor)));

  V minus_inverse[kMaxRx], spoiled = mean * Zero();  // NaN where the covariance is not finite
  for (int r = 0; r < rx; ++r) {
    Complex* row = root + r * rx;  // left holding the negated factor
    V explained = Zero();
    for (int c = 0; c < r; ++c) {
      Complex entry = row[c];
      for (int k = 0; k < c; ++k) entry = AddConjProduct(entry, Scale(row[k], All(-1)), root[c * rx + k]);
      row[c] = Scale(entry, minus_inverse[c]);
      explained = AddDot(explained, row[c], row[c]);
    }
    const V pivot = row[r].re + white + loading - explained;
    if (Any(pivot < All(-1e-2f) * Abs(mean))) job.indefinite_covariance = true;
    spoiled = MulAdd(pivot, Zero(), spoiled);
    const V inverse = All(1) / hn::Sqrt(Max(pivot, loading));
    minus_inverse[r] = hn::Neg(inverse);
    for (int l = -1; l < layers; ++l) {
      Complex* column = l < 0 ? seen.y : seen.h + l;
      const int stride = l < 0 ? 1 : job.columns;
      Complex entry = column[r * stride];
      for (int c = 0; c < r; ++c) entry = AddProduct(entry, row[c], column[c * stride]);
      column[r * stride] = Scale(entry, inverse);
    }
  }
  seen.ce_var = seen.ce_var / (mean + loading);
  seen.noise_var = NegMulAdd(All(layers), seen.ce_var, All(1)) + spoiled;
}

// With W = (I + e^2 G)^-1: G becomes W G, and z becomes W z. Returns the trace of W.
template <int kLayers>
HWY_INLINE V WhitenEvm(float tx_evm, LayerMatrix& gram, Complex* matched, V& energy) {
  // The inverse taken is W / e^2, which spares scaling G.
  const float power = std::max(tx_evm * tx_evm, 1e-12f);
  V loading[kLayers], trace = Zero(), removed = Zero();
  Fill(loading, kLayers, All(1 / power));
  LayerMatrix inverse;
  InvertLoaded<kLayers>(gram, loading, inverse);
  Complex filtered[kLayers];
  Multiply<kLayers>(inverse, matched, filtered);
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    removed = AddDot(removed, filtered[i], matched[i]);
    matched[i] = Scale(filtered[i], loading[i]);
    // W G = (I - W) / e^2, but that loses a weak layer's digits.
    const V w = inverse.diagonal[i] * loading[i];
    V product = inverse.diagonal[i] * gram.diagonal[i];
    RCSMLD_UNROLL for (int j = 0; j < kLayers; ++j) {
      if (j != i) product = AddDot(product, inverse.Stored(i, j), gram.Stored(i, j));
    }
    gram.diagonal[i] = IfThenElse(w < All(0.9f), All(1) - w, product) * loading[i];
    trace = trace + w;
  }
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      gram.lower[i][j] = Scale(inverse.lower[i][j], All(-1 / power / power));
  }
  energy = energy - removed;
  return trace;
}

template <int kLayers>
HWY_NOINLINE void Correlate(const Observation& seen, int rx, int columns, float tx_evm, ModelRow& row) {
  LayerMatrix gram;
  Complex matched[kLayers];
  V energy = Zero(), strongest = Zero();
  for (int r = 0; r < rx; ++r) energy = AddDot(energy, seen.y[r], seen.y[r]);
  V noise = MulAdd(All(kLayers), seen.ce_var, seen.noise_var), everything = energy + noise;
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    V gain = Zero();
    Complex z = {Zero(), Zero()}, cross[kLayers];
    for (Complex& entry : cross) entry = z;
    for (int r = 0; r < rx; ++r) {
      const Complex* h = seen.h + r * columns;
      gain = AddDot(gain, h[i], h[i]);
      z = AddConjProduct(z, seen.y[r], h[i]);
      RCSMLD_UNROLL for (int j = 0; j < i; ++j)
        cross[j] = AddConjProduct(cross[j], h[j], h[i]);
    }
    gram.diagonal[i] = gain;
    matched[i] = z;
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      gram.lower[i][j] = cross[j];
    strongest = Max(strongest, gain);
    everything = everything + gain;
  }

  const M finite = everything < All(std::numeric_limits<float>::max());
  noise = Max(noise, Max(All(kFloorUnderGain) * strongest, MulAdd(All(kFloorUnderEnergy), energy, All(kFloor))));
  const V precision = All(1) / noise;
  energy = energy * precision;
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    gram.diagonal[i] = gram.diagonal[i] * precision;
    matched[i] = Scale(matched[i], precision);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      gram.lower[i][j] = Scale(gram.lower[i][j], precision);
  }
  V share = seen.ce_var * precision;
  if (tx_evm > 0) share = share * (WhitenEvm<kLayers>(tx_evm, gram, matched, energy) + All(rx - kLayers)) / All(rx);

  V* word = row.word;
  RCSMLD_UNROLL for (int i = 0; i < kLayers; ++i) {
    *word++ = IfThenElseZero(finite, gram.diagonal[i]);
    RCSMLD_UNROLL for (int j = -1; j < i; ++j) {
      const Complex entry = j < 0 ? matched[i] : gram.lower[i][j];
      *word++ = IfThenElseZero(finite, entry.re);
      *word++ = IfThenElseZero(finite, entry.im);
    }
  }
  row.word[kEnergy] = IfThenElseZero(finite, energy);
  row.word[kCeShare] = IfThenElseZero(finite, share);
  row.word[kAntennas] = IfThenElseZero(finite, All(rx));
}

// Leaves the words of absent layers as they are.
HWY_INLINE void Ingest(const Plan& plan, Job& job, size_t first, size_t count, ModelRow& row) {
  Observation seen;
  LoadColumns(job.y.From(first), count, 2 * job.rx, &seen.y->re);
  LoadColumns(job.h.From(first), count, 2 * job.rx * job.columns, &seen.h->re);
  seen.noise_var = LoadColumn(job.noise_var.From(first), count);
  seen.ce_var = LoadColumn(job.ce_var.From(first), count);
  if (Any(seen.noise_var < Zero())) job.negative_noise_var = true;
  if (Any(seen.ce_var < Zero())) job.negative_ce_var = true;
  if (job.covariance) WhitenInterference(job, first, count, plan.layers, seen);
  RCSMLD_BY_LAYERS(plan.layers, Correlate, seen, job.rx, job.columns, plan.tx_evm, row);
}
