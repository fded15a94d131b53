// The time-varying tapped delay line, its gains and its frequency response.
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
constexpr size_t kTile = 32;
constexpr size_t kTileFloats = 2 * kTile;
constexpr size_t kLanes = hn::MaxLanes(Floats());
// Vectors worked on side by side. Only AVX-512 has the registers for four.
constexpr size_t kChains = kLanes == 16 ? 4 : 2;
constexpr size_t kMostPaths = 4;  // that share their loads

// out[path] = in filtered with that path's real taps, the first of which weights `in` itself and the others earlier
// samples.
template <size_t kPaths>
void FilterTiles(const float* in, const float* taps, size_t n_taps, float* out, size_t out_stride) {
  const Floats d;
  for (size_t i = 0; i < kTileFloats; i += kChains * kLanes) {
    Vector sums[kPaths * kChains];
    HWY_UNROLL(16) for (auto& sum : sums) sum = hn::Zero(d);
    size_t tap = 0;
    do {
      HWY_UNROLL(16) for (size_t k = 0; k < kPaths * kChains; ++k) {
        const Vector value = hn::LoadU(d, in + i + k % kChains * kLanes - 2 * tap);
        sums[k] = hn::MulAdd(hn::Set(d, taps[k / kChains * n_taps + tap]), value, sums[k]);
      }
    } while (++tap < n_taps);
    HWY_UNROLL(16) for (size_t k = 0; k < kPaths * kChains; ++k) {
      hn::Store(sums[k], d, out + k / kChains * out_stride + i + k % kChains * kLanes);
    }
  }
}

// Sums tiles[terms] with each of kSets rows of complex weights for kChains vectors. The weights' real and
// imaginary parts are applied apart, which needs no shuffle: the sum is sums[set][0] + j sums[set][1].
template <size_t kSets>
HWY_INLINE void WeightTiles(const float* tiles, const float* weights, size_t set_stride, size_t terms,
                            Vector (&sums)[kSets][2][kChains]) {
  const Floats d;
  HWY_UNROLL(16) for (size_t k = 0; k < 2 * kSets * kChains; ++k) {
    sums[k / kChains / 2][k / kChains % 2][k % kChains] = hn::Zero(d);
  }
  const float* end = weights + 2 * terms;
  do {
    HWY_UNROLL(16) for (size_t k = 0; k < 2 * kSets * kChains; ++k) {
      const size_t set = k / kChains / 2, part = k / kChains % 2, chain = k % kChains;
      const Vector weight = hn::Set(d, weights[set * set_stride + part]);
      sums[set][part][chain] = hn::MulAdd(weight, hn::Load(d, tiles + chain * kLanes), sums[set][part][chain]);
    }
    tiles += kTileFloats, weights += 2;
  } while (weights < end);
}

HWY_INLINE void Join(const float (&parts)[2][kTileFloats], size_t count, float* HWY_RESTRICT out) {
  for (size_t i = 0; i < count; ++i) {
    out[2 * i] = parts[0][2 * i] - parts[1][2 * i + 1];
    out[2 * i + 1] = parts[0][2 * i + 1] + parts[1][2 * i];
  }
}

void DelayTiles(const MultipathJob& job, const float* in, float* delayed) {
  for (size_t path = 0, alike; path < job.paths; path += alike) {
    alike = 1;
    while (alike < kMostPaths && path + alike < job.paths && job.lags[path + alike] == job.lags[path]) ++alike;
    constexpr decltype(&FilterTiles<1>) kFilters[] = {FilterTiles<1>, FilterTiles<2>, FilterTiles<3>, FilterTiles<4>};
    kFilters[alike - 1](in + 2 * (job.history - job.lags[path]), job.filters + path * job.taps, job.taps,
                        delayed + path * job.tx * kTileFloats, job.tx * kTileFloats);
  }
}

// One antenna's tile, which starts `offset` samples after the knot of these gains.
HWY_NOINLINE void FadeTile(const MultipathJob& job, const float* delayed, const float* gains, size_t offset,
                           float (&parts)[2][kTileFloats]) {
  const Floats d;
  const hn::RebindToSigned<Floats> whole;
  const size_t terms = job.paths * job.tx;
  for (size_t i = 0; i < kTileFloats; i += kChains * kLanes) {
    Vector ends[2][2][kChains];
    WeightTiles(delayed + i, gains, 2 * job.rx * terms, terms, ends);
    const Vector step = hn::Set(d, 1.0f / static_cast<float>(job.knot_spacing));
    HWY_UNROLL(8) for (size_t k = 0; k < 2 * kChains; ++k) {
      const size_t part = k / kChains, chain = k % kChains, at = i + chain * kLanes;
      const auto floats = hn::Add(hn::Iota(whole, 0), hn::Set(whole, static_cast<int32_t>(2 * offset + at)));
      const Vector share = hn::Mul(hn::ConvertTo(d, hn::ShiftRight<1>(floats)), step), start = ends[0][part][chain];
      hn::Store(hn::MulAdd(hn::Sub(ends[1][part][chain], start), share, start), d, parts[part] + at);
    }
  }
}

void Multipath(const MultipathJob& job) {
  const size_t terms = job.paths * job.tx;
  std::vector<float> padded(2 * (job.history + kTile));
  const auto delayed = hwy::AllocateAligned<float>(terms * kTileFloats);
  HWY_ALIGN float parts[2][kTileFloats];
  for (size_t start = 0, count; start < job.n; start += count) {
    const size_t knot = (job.offset + start) / job.knot_spacing, offset = (job.offset + start) % job.knot_spacing;
    count = std::min({kTile, job.n - start, job.knot_spacing - offset});
    for (size_t tx = 0; tx < job.tx; ++tx) {
      const float* in = job.in + 2 * (tx * (job.history + job.n) + start);
      if (start + kTile > job.n) {
        std::copy_n(in, 2 * (job.history + count), padded.data());
        in = padded.data();
      }
      DelayTiles(job, in, &delayed[tx * kTileFloats]);
    }
    for (size_t rx = 0; rx < job.rx; ++rx) {
      FadeTile(job, delayed.get(), job.gains + 2 * (knot * job.rx + rx) * terms, offset, parts);
      Join(parts, count, job.out[rx] + 2 * start);
    }
  }
}

void Cubic(const CubicJob& job) {
  for (size_t i = 0; i < job.n; ++i) {
    const size_t start = static_cast<size_t>(job.places[i]), width = job.width;
    const float f = static_cast<float>(job.places[i] - static_cast<double>(start));
    const float inner = f * (f - 1) / 6, outer = (f + 1) * (f - 2) / 2;
    const float weights[4] = {inner * (2 - f), outer * (f - 1), outer * -f, inner * (f + 1)};
    const float* points = job.table + start * width;
    float* HWY_RESTRICT out = job.out + i * width;
    for (size_t k = 0; k < width; ++k) {
      out[k] = points[k] * weights[0] + points[width + k] * weights[1] + points[2 * width + k] * weights[2] +
               points[3 * width + k] * weights[3];
    }
  }
}

void FrequencyResponse(const ResponseJob& job) {
  const auto responses = hwy::AllocateAligned<float>(job.paths * kTileFloats);
  std::fill_n(responses.get(), job.paths * kTileFloats, 0.0f);
  HWY_ALIGN float parts[2][kTileFloats];
  for (size_t start = 0; start < job.subcarriers; start += kTile) {
    const size_t count = std::min(kTile, job.subcarriers - start);
    for (size_t path = 0; path < job.paths; ++path) {
      std::copy_n(job.responses + 2 * (path * job.subcarriers + start), 2 * count, &responses[path * kTileFloats]);
    }
    for (size_t row = 0; row < job.rows; ++row) {
      for (size_t i = 0; i < kTileFloats; i += kChains * kLanes) {
        Vector sums[1][2][kChains];
        WeightTiles(responses.get() + i, job.gains + 2 * row * job.paths, 0, job.paths, sums);
        HWY_UNROLL(8) for (size_t k = 0; k < 2 * kChains; ++k) {
          hn::Store(sums[0][k / kChains][k % kChains], Floats(), parts[k / kChains] + i + k % kChains * kLanes);
        }
      }
      Join(parts, count, job.out + 2 * (row * job.subcarriers + start));
    }
  }
}

}  // namespace rcsmld::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::channel {
HWY_EXPORT(Multipath);
HWY_EXPORT(Cubic);
HWY_EXPORT(FrequencyResponse);
void Multipath(const MultipathJob& job) { HWY_DYNAMIC_DISPATCH(Multipath)(job); }
void Cubic(const CubicJob& job) { HWY_DYNAMIC_DISPATCH(Cubic)(job); }
void FrequencyResponse(const ResponseJob& job) { HWY_DYNAMIC_DISPATCH(FrequencyResponse)(job); }
}  // namespace rcsmld::channel
#endif
