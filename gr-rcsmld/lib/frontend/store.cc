// Copies the input, and screens it on the way.
#include <algorithm>
#include <cmath>

#include "frontend/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/store.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

// Copies n values. Returns whether all are below `largest` in size, which NaN is not.
bool CopyBelow(const float* in, size_t n, float largest, float* out) {
  const hn::CappedTag<float, 8> d;
  const auto limit = hn::Set(d, largest);
  auto below = hn::FirstN(d, hn::Lanes(d));
  size_t i = 0;
  for (; i + hn::Lanes(d) <= n; i += hn::Lanes(d)) {
    const auto values = hn::LoadU(d, in + i);
    below = hn::And(below, hn::Lt(hn::Abs(values), limit));
    hn::StoreU(values, d, out + i);
  }
  bool all_below = hn::AllTrue(d, below);
  for (; i < n; ++i) all_below &= std::abs(out[i] = in[i]) < largest;
  return all_below;
}

bool StoreSamples(const Input& in, Sample* out, ptrdiff_t stride, uint8_t* spoiled) {
  std::fill_n(spoiled, in.count, uint8_t{0});
  bool any_spoiled = false;
  for (size_t antenna = 0; antenna < in.antennas; ++antenna) {
    Sample* row = out + static_cast<ptrdiff_t>(antenna) * stride;
    if (CopyBelow(Parts(in.rows[antenna]), 2 * in.count, in.largest, Parts(row))) continue;
    any_spoiled = true;
    for (size_t i = 0; i < in.count; ++i) {
      if (std::abs(row[i].real()) < in.largest && std::abs(row[i].imag()) < in.largest) continue;
      row[i] = 0;
      spoiled[i] |= static_cast<uint8_t>(1 << antenna);
    }
  }
  return any_spoiled;
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::frontend {
HWY_EXPORT(StoreSamples);
bool StoreSamples(const Input& in, Sample* out, ptrdiff_t stride, uint8_t* spoiled) {
  return HWY_DYNAMIC_DISPATCH(StoreSamples)(in, out, stride, spoiled);
}
}  // namespace rcsmld::frontend
#endif
