// Stage 4: the linear combination of III-B. Twin: reference/combine.py.

// A bit that the search missed (NaN) keeps SPIC's LLR.
template <class D>
HWY_INLINE hn::Vec<D> Combined(D d, float alpha, hn::Vec<D> spic, hn::Vec<D> metric) {
  const auto mixed = MulAdd(hn::Set(d, alpha), metric, hn::Set(d, 1 - alpha) * spic);
  return IfThenElse(hn::Eq(metric, metric), mixed, spic);
}

HWY_INLINE void Combine(const Plan& plan, const Llrs& metric_llr, Llrs& llr) {
  for (int k = 0; k < plan.bits; ++k) {
    const auto [d, bit] = plan.place[k];
    llr.at[d][bit] = Combined(Floats(), plan.alpha, llr.at[d][bit], metric_llr.at[d][bit]);
  }
}

// Combines as many whole vectors as fit, from column k on, and returns the next column.
template <class D>
HWY_INLINE int CombineFrom(D d, int k, const Plan& plan, const float* spic, const float* metric, float* out) {
  for (const int lanes = hn::Lanes(d); k + lanes <= plan.bits; k += lanes) {
    hn::StoreU(Combined(d, plan.alpha, hn::LoadU(d, spic + k), hn::LoadU(d, metric + k)), d, out + k);
  }
  return k;
}

// As a stage of its own it needs no transposition.
HWY_NOINLINE void CombineRows(const Plan& plan, const Job& job, size_t begin, size_t end) {
  for (size_t row = begin; row < end; ++row) {
    const float *spic = job.spic_llr[row], *metric = job.metric_llr[row];
    float* out = job.llr[row];
    const int done = CombineFrom(hn::CappedTag<float, 8>(), 0, plan, spic, metric, out);
    CombineFrom(hn::CappedTag<float, 2>(), done, plan, spic, metric, out);
    std::fill(out + plan.bits, out + job.llr.stride, 0.f);
  }
}
