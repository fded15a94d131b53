// A grant's resource elements, with the precoder folded into the channel. extraction.py holds the twin.
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/extraction.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "receiver/product-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::receiver::HWY_NAMESPACE {

// The channel is worked out for so many subcarriers of one symbol at a time, and used while in the first-level cache.
constexpr size_t kStretch = 72;
constexpr size_t kPerCacheLine = 64 / sizeof(Complex);
constexpr size_t kLookAhead = 24;  // REs by which the output, which is never in the cache, is fetched early

// out[path * stride + k] is the channel of each antenna and port on subcarrier first + k.
void Interpolate(const Received& from, size_t symbol, size_t first, size_t count, Complex* out, size_t stride) {
  const size_t paths = from.antennas * from.ports, plane = paths * from.width;
  for (size_t path = 0; path < paths; ++path) {
    const Complex* responses = from.responses + path * from.width + first;
    if (from.time_shapes) {
      const Complex* shapes = from.time_shapes + symbol * from.symbols;
      MultiplyOneRow({1, from.shapes, count, shapes, 0, responses, plane, out + path * stride, 0});
    } else {
      std::copy_n(responses + symbol * plane, count, out + path * stride);
    }
  }
}

// One port's row of a precoder, each part twice over, so that a complex product takes no shuffle.
struct alignas(64) PrecoderRow {
  float real[2 * kMaxLayers], imag[2 * kMaxLayers];
};

// layers[l] = the sum over the ports of paths[port * kStretch] * rows[port][l]. Vectors run over the layers.
template <size_t kPorts, size_t kLayers>
HWY_INLINE void Precode(const Complex* paths, const PrecoderRow* HWY_RESTRICT rows, Complex* HWY_RESTRICT layers) {
#if HWY_TARGET == HWY_SCALAR  // a single lane cannot hold a complex number
  for (size_t l = 0; l < kLayers; ++l) {
    layers[l] = 0;
    for (size_t port = 0; port < kPorts; ++port) {
      layers[l] += paths[port * kStretch] * Complex(rows[port].real[2 * l], rows[port].imag[2 * l]);
    }
  }
#else
  constexpr size_t kFloats = kLayers == 3 ? 8 : 2 * kLayers;
  const hn::CappedTag<float, kFloats> d;
  const hn::Repartition<double, decltype(d)> pairs;
  const auto signs = hn::OddEven(hn::Set(d, 1.0f), hn::Set(d, -1.0f));
  float spacious[kFloats], *out = kLayers == 3 ? spacious : reinterpret_cast<float*>(layers);
  for (size_t lane = 0; lane < kFloats; lane += hn::MaxLanes(d)) {
    auto by_real = hn::Zero(d), by_imag = hn::Zero(d);
    for (size_t port = 0; port < kPorts; ++port) {
      double both_parts;
      std::memcpy(&both_parts, paths + port * kStretch, sizeof both_parts);
      const auto path = hn::BitCast(d, hn::Set(pairs, both_parts));
      by_real = hn::MulAdd(path, hn::LoadU(d, rows[port].real + lane), by_real);
      by_imag = hn::MulAdd(path, hn::LoadU(d, rows[port].imag + lane), by_imag);
    }
    hn::StoreU(hn::MulAdd(hn::Reverse2(d, by_imag), signs, by_real), d, out + lane);
  }
  if (kLayers == 3) std::memcpy(static_cast<void*>(layers), spacious, kLayers * sizeof(Complex));
#endif
}

// REs `first` to `end` lie in the stretch of one symbol that `channel` holds.
template <size_t kPorts, size_t kLayers>
void GatherStretch(const Gathering& job, const PrecoderRow* HWY_RESTRICT rows, const Complex* channel, size_t first,
                   size_t end) {
  const size_t antennas = job.from.antennas, width = job.from.width, period = job.period, count = job.count;
  const size_t symbol = job.symbols[first], start = job.subcarriers[first] / kStretch * kStretch;
  const int32_t* subcarriers = job.subcarriers;
  const Complex* grid = job.from.grid + symbol * antennas * width;
  Complex *y = job.y + first * antennas, *h = job.h + first * antennas * kLayers;
  for (size_t re = first, phase = first % period; re < end; ++re, phase = phase + 1 < period ? phase + 1 : 0) {
    const Complex *received = grid + subcarriers[re], *paths = channel + (subcarriers[re] - start);
    const size_t ahead = re + kLookAhead < count ? kLookAhead * antennas : 0;
    hwy::Prefetch(y + ahead);
    PrecoderRow precoder[kPorts];  // a copy can stay in registers
    for (size_t port = 0; port < kPorts; ++port) {
      const hn::CappedTag<float, kLayers == 3 ? 8 : 2 * kLayers> d;
      for (size_t lane = 0; lane < 2 * kLayers; lane += hn::MaxLanes(d)) {
        hn::StoreU(hn::LoadU(d, rows[phase * kPorts + port].real + lane), d, precoder[port].real + lane);
        hn::StoreU(hn::LoadU(d, rows[phase * kPorts + port].imag + lane), d, precoder[port].imag + lane);
      }
    }
    for (size_t antenna = 0; antenna < antennas; ++antenna, h += kLayers) {
      hwy::Prefetch(h + ahead * kLayers);
      std::memcpy(y++, received + antenna * width, sizeof(Complex));
      Precode<kPorts, kLayers>(paths + antenna * kPorts * kStretch, precoder, h);
    }
  }
}

template <size_t kPorts>
constexpr std::array kByLayers = {GatherStretch<kPorts, 1>, GatherStretch<kPorts, 2>, GatherStretch<kPorts, 3>,
                                  GatherStretch<kPorts, 4>};

void ScalePrecoders(const Gathering& job, float gain, std::vector<PrecoderRow>& rows) {
  for (size_t row = 0; row < rows.size(); ++row) {
    for (size_t layer = 0; layer < job.layers; ++layer) {
      const Complex entry = job.precoders[row * job.layers + layer] * gain;
      std::fill_n(rows[row].real + 2 * layer, 2, entry.real());
      std::fill_n(rows[row].imag + 2 * layer, 2, entry.imag());
    }
  }
}

void GatherLayers(const Gathering& job) {
  const size_t ports = job.from.ports, width = job.from.width;
  const auto gather = (ports == 4 ? kByLayers<4> : ports == 2 ? kByLayers<2> : kByLayers<1>)[job.out_layers - 1];
  alignas(64) float parts[2 * kMaxAntennas * kMaxPorts * kStretch];
  Complex* channel = reinterpret_cast<Complex*>(parts);
  std::vector<PrecoderRow> rows(job.period * ports);
  float gain = 0;
  for (size_t first = 0, end; first < job.count; first = end) {
    const size_t symbol = job.symbols[first], start = job.subcarriers[first] / kStretch * kStretch;
    if (job.gains[symbol] != gain) ScalePrecoders(job, gain = job.gains[symbol], rows);
    const float* error = job.error_var ? job.error_var + symbol * width : nullptr;
    const float error_gain = gain * gain / job.layers;
    for (end = first; end < job.count; ++end) {
      if (size_t(job.symbols[end]) != symbol || job.subcarriers[end] - start >= kStretch) break;
      if (job.ce_var) job.ce_var[end] = error ? error[job.subcarriers[end]] * error_gain : 0;
    }
    const size_t length = std::min(kStretch, width - start);
    for (size_t row = symbol * job.from.antennas; row < (symbol + 1) * job.from.antennas; ++row) {
      for (size_t k = 0; k < length; k += kPerCacheLine) hwy::Prefetch(job.from.grid + row * width + start + k);
    }
    Interpolate(job.from, symbol, start, length, channel, kStretch);
    gather(job, rows.data(), channel, first, end);
  }
  std::fill_n(job.noise_var, job.count, job.noise);
}

}  // namespace rcsmld::receiver::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::receiver {

HWY_EXPORT(GatherLayers);
HWY_EXPORT(Interpolate);

void GatherPrecoded(const Gathering& job) { HWY_DYNAMIC_DISPATCH(GatherLayers)(job); }

const Complex* ChannelAt(const Received& from, size_t first, size_t count, std::vector<Complex>& scratch) {
  const size_t plane = from.antennas * from.ports * from.width;
  if (!from.time_shapes) return from.responses + first * plane;
  scratch.resize(std::max(scratch.size(), count * plane));
  for (size_t i = 0; i < count; ++i) {
    HWY_DYNAMIC_DISPATCH(Interpolate)(from, first + i, 0, from.width, &scratch[i * plane], from.width);
  }
  return scratch.data();
}

}  // namespace rcsmld::receiver
#endif
