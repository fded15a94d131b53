// The time-varying tapped delay line, and its frequency response.
#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <vector>

#include "channel/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/multipath.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, 16>;
using Vector = hn::Vec<Floats>;
// Whole tiles are computed, in scratch memory, and the part that is wanted is copied out: no loop needs a tail.
constexpr size_t kTile = 64;
constexpr size_t kTileFloats = 2 * kTile;

// out = in filtered with real taps, the first of which weights `in` itself and the others earlier samples.
HWY_INLINE void FilterTile(const float* in, const float* taps, size_t n_taps, float* out) {
  const Floats d;
  const size_t lanes = hn::Lanes(d);
  constexpr size_t kChains = 8;
  for (size_t i = 0; i < kTileFloats; i += kChains * lanes) {
    Vector sums[kChains];
    for (auto& sum : sums) sum = hn::Zero(d);
    for (size_t tap = 0; tap < n_taps; ++tap) {
      const Vector weight = hn::Set(d, taps[tap]);
      for (size_t c = 0; c < kChains; ++c) {
        sums[c] = hn::MulAdd(weight, hn::LoadU(d, in + i + c * lanes - 2 * tap), sums[c]);
      }
    }
    for (size_t c = 0; c < kChains; ++c) hn::StoreU(sums[c], d, out + i + c * lanes);
  }
}

// Sums tiles[terms] with complex weights. The weights' real and imaginary parts are applied apart, which needs no
// shuffle: the sum is by_real + j by_imag.
HWY_INLINE void WeightTiles(const float* tiles, const float* weights, size_t terms, float* by_real, float* by_imag) {
  const Floats d;
  const size_t lanes = hn::Lanes(d);
  constexpr size_t kChains = 4;
  for (size_t i = 0; i < kTileFloats; i += kChains * lanes) {
    Vector real[kChains], imag[kChains];
    for (size_t c = 0; c < kChains; ++c) real[c] = imag[c] = hn::Zero(d);
    for (size_t term = 0; term < terms; ++term) {
      const Vector weight_real = hn::Set(d, weights[2 * term]), weight_imag = hn::Set(d, weights[2 * term + 1]);
      for (size_t c = 0; c < kChains; ++c) {
        const Vector value = hn::LoadU(d, tiles + term * kTileFloats + i + c * lanes);
        real[c] = hn::MulAdd(weight_real, value, real[c]);
        imag[c] = hn::MulAdd(weight_imag, value, imag[c]);
      }
    }
    for (size_t c = 0; c < kChains; ++c) {
      hn::StoreU(real[c], d, by_real + i + c * lanes);
      hn::StoreU(imag[c], d, by_imag + i + c * lanes);
    }
  }
}

HWY_INLINE void Join(const float* by_real, const float* by_imag, size_t count, float* HWY_RESTRICT out) {
  for (size_t i = 0; i < count; ++i) {
    out[2 * i] = by_real[2 * i] - by_imag[2 * i + 1];
    out[2 * i + 1] = by_real[2 * i + 1] + by_imag[2 * i];
  }
}

// from += (to - from) * (offset + the sample's place in the tile) / spacing
HWY_INLINE void Crossfade(float* from, const float* to, size_t offset, size_t spacing) {
  const Floats d;
  const hn::RebindToSigned<Floats> whole;
  const Vector step = hn::Set(d, 1.0f / static_cast<float>(spacing));
  for (size_t i = 0; i < kTileFloats; i += hn::Lanes(d)) {
    const Vector place = hn::ConvertTo(d, hn::ShiftRight<1>(hn::Iota(whole, static_cast<int32_t>(2 * offset + i))));
    const Vector start = hn::LoadU(d, from + i);
    hn::StoreU(hn::MulAdd(hn::Sub(hn::LoadU(d, to + i), start), hn::Mul(place, step), start), d, from + i);
  }
}

void Multipath(const MultipathJob& job) {
  const size_t terms = job.paths * job.tx;
  std::vector<float> padded(2 * (job.history + kTile));
  const auto delayed = hwy::AllocateAligned<float>(terms * kTileFloats);
  HWY_ALIGN float by_real[2][kTileFloats], by_imag[2][kTileFloats];
  for (size_t start = 0, count; start < job.n; start += count) {
    const size_t knot = (job.offset + start) / job.knot_spacing, offset = (job.offset + start) % job.knot_spacing;
    count = std::min({kTile, job.n - start, job.knot_spacing - offset});
    for (size_t tx = 0; tx < job.tx; ++tx) {
      const float* in = job.in + 2 * (tx * (job.history + job.n) + start);
      if (start + kTile > job.n) {
        std::copy_n(in, 2 * (job.history + count), padded.data());
        in = padded.data();
      }
      for (size_t path = 0; path < job.paths; ++path) {
        FilterTile(in + 2 * (job.history - job.lags[path]), job.filters + path * job.taps, job.taps,
                   &delayed[(path * job.tx + tx) * kTileFloats]);
      }
    }
    for (size_t rx = 0; rx < job.rx; ++rx) {
      for (size_t end = 0; end < 2; ++end) {
        const float* gains = job.gains + 2 * ((knot + end) * job.rx + rx) * terms;
        WeightTiles(delayed.get(), gains, terms, by_real[end], by_imag[end]);
      }
      Crossfade(by_real[0], by_real[1], offset, job.knot_spacing);
      Crossfade(by_imag[0], by_imag[1], offset, job.knot_spacing);
      Join(by_real[0], by_imag[0], count, job.out + 2 * (rx * job.n + start));
    }
  }
}

void FrequencyResponse(const ResponseJob& job) {
  const auto responses = hwy::AllocateAligned<float>(job.paths * kTileFloats);
  std::fill_n(responses.get(), job.paths * kTileFloats, 0.0f);
  HWY_ALIGN float by_real[kTileFloats], by_imag[kTileFloats];
  for (size_t start = 0; start < job.subcarriers; start += kTile) {
    const size_t count = std::min(kTile, job.subcarriers - start);
    for (size_t path = 0; path < job.paths; ++path) {
      std::copy_n(job.responses + 2 * (path * job.subcarriers + start), 2 * count, &responses[path * kTileFloats]);
    }
    for (size_t row = 0; row < job.rows; ++row) {
      WeightTiles(responses.get(), job.gains + 2 * row * job.paths, job.paths, by_real, by_imag);
      Join(by_real, by_imag, count, job.out + 2 * (row * job.subcarriers + start));
    }
  }
}

}  // namespace rcsmld::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::channel {
HWY_EXPORT(Multipath);
HWY_EXPORT(FrequencyResponse);
void Multipath(const MultipathJob& job) { HWY_DYNAMIC_DISPATCH(Multipath)(job); }
void FrequencyResponse(const ResponseJob& job) { HWY_DYNAMIC_DISPATCH(FrequencyResponse)(job); }
}  // namespace rcsmld::channel
#endif
