// A grant's resource elements, with the precoder folded into the channel. extraction.py holds the twin.
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/extraction.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "receiver/product-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::receiver::HWY_NAMESPACE {

// The channel is worked out for so many subcarriers of one symbol at a time, and used while in the first-level cache.
constexpr size_t kStretch = 72;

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

// One port's row of a precoder and the same times j, so that a complex product takes no shuffle.
struct PrecoderRow {
  Complex plain[kMaxLayers], turned[kMaxLayers];
};

// REs `first` to `end` lie in the stretch of one symbol that `channel` holds. Vectors run over the output's layers.
template <size_t kPorts, size_t kLayers>
void GatherStretch(const Gathering& job, const PrecoderRow* rows, const Complex* channel, size_t first, size_t end) {
  constexpr size_t kFloats = kLayers == 3 ? 8 : 2 * kLayers;
  const hn::CappedTag<float, kFloats> d;
  constexpr size_t kLanes = hn::MaxLanes(d), kVectors = kFloats / kLanes;
  const size_t antennas = job.from.antennas, width = job.from.width, period = job.period;
  const size_t symbol = job.symbols[first], start = job.subcarriers[first] / kStretch * kStretch;
  const int32_t* subcarriers = job.subcarriers;
  const Complex* grid = job.from.grid + symbol * antennas * width;
  Complex* y = job.y + first * antennas;
  float* h = reinterpret_cast<float*>(job.h + first * antennas * kLayers);
  for (size_t re = first, phase = first % period; re < end; ++re, phase = phase + 1 < period ? phase + 1 : 0) {
    hn::Vec<decltype(d)> plain[kPorts][kVectors], turned[kPorts][kVectors];
    for (size_t port = 0; port < kPorts; ++port) {
      const PrecoderRow& row = rows[phase * kPorts + port];
      for (size_t v = 0; v < kVectors; ++v) {
        plain[port][v] = hn::LoadU(d, reinterpret_cast<const float*>(row.plain) + v * kLanes);
        turned[port][v] = hn::LoadU(d, reinterpret_cast<const float*>(row.turned) + v * kLanes);
      }
    }
    const Complex *received = grid + subcarriers[re], *paths = channel + (subcarriers[re] - start);
    for (size_t antenna = 0; antenna < antennas; ++antenna, h += 2 * kLayers) {
      std::memcpy(y++, received + antenna * width, sizeof(Complex));
      float spacious[kFloats], *layers = kLayers == 3 ? spacious : h;
      for (size_t v = 0; v < kVectors; ++v) {
        auto sum = hn::Zero(d);
        for (size_t port = 0; port < kPorts; ++port) {
          const float* path = reinterpret_cast<const float*>(paths + (antenna * kPorts + port) * kStretch);
          sum = hn::MulAdd(hn::Set(d, path[0]), plain[port][v], sum);
          sum = hn::MulAdd(hn::Set(d, path[1]), turned[port][v], sum);
        }
        hn::StoreU(sum, d, layers + v * kLanes);
      }
      if (kLayers == 3) std::memcpy(h, spacious, kLayers * sizeof(Complex));
    }
  }
}

template <size_t kPorts>
constexpr std::array kByLayers = {GatherStretch<kPorts, 1>, GatherStretch<kPorts, 2>, GatherStretch<kPorts, 3>,
                                  GatherStretch<kPorts, 4>};

void ScalePrecoders(const Gathering& job, float gain, std::vector<PrecoderRow>& rows) {
  for (size_t row = 0; row < rows.size(); ++row) {
    for (size_t layer = 0; layer < job.layers; ++layer) {
      const Complex entry = rows[row].plain[layer] = job.precoders[row * job.layers + layer] * gain;
      rows[row].turned[layer] = {-entry.imag(), entry.real()};
    }
  }
}

void GatherLayers(const Gathering& job) {
  const size_t ports = job.from.ports, width = job.from.width;
  const auto gather = (ports == 4 ? kByLayers<4> : ports == 2 ? kByLayers<2> : kByLayers<1>)[job.out_layers - 1];
  HWY_ALIGN float parts[2 * kMaxAntennas * kMaxPorts * kStretch];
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
    Interpolate(job.from, symbol, start, std::min(kStretch, width - start), channel, kStretch);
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
