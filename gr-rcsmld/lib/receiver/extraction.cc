// A grant's resource elements, with the precoder folded into the channel. extraction.py holds the twin.
#include "receiver/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/extraction.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::receiver::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// One port's row of a precoder and the same times j, so that a complex product takes no shuffle.
struct PrecoderRow {
  Complex plain[kMaxLayers], turned[kMaxLayers];
};

// A vector holds one antenna's layers. What it stores past them, the next store overwrites.
template <size_t kPorts>
void GatherLayers(const Gathering job) {
  const hn::CappedTag<float, 2 * kPorts> d;
  constexpr size_t kLanes = hn::MaxLanes(d), kVectors = 2 * kPorts / kLanes;
  std::vector<PrecoderRow> rows(job.period * kPorts);
  for (size_t entry = 0; entry < rows.size() * job.layers; ++entry) {
    rows[entry / job.layers].plain[entry % job.layers] = job.precoders[entry];
    rows[entry / job.layers].turned[entry % job.layers] = job.precoders[entry] * Complex(0, 1);
  }
  const float per_layer = 1.0f / job.layers;
  Complex* y = job.y;
  float* h = reinterpret_cast<float*>(job.h);
  for (size_t re = 0, phase = 0; re < job.count; ++re, phase = phase + 1 < job.period ? phase + 1 : 0) {
    const size_t symbol = job.symbols[re], subcarrier = job.subcarriers[re];
    const Complex* received = job.grid + symbol * job.antennas * job.width + subcarrier;
    const Complex* channel = job.channel + symbol * job.antennas * kPorts * job.width + subcarrier;
    const auto gain = hn::Set(d, job.gains[symbol]);
    hn::Vec<decltype(d)> plain[kPorts][kVectors], turned[kPorts][kVectors];
    for (size_t port = 0; port < kPorts; ++port) {
      const PrecoderRow& row = rows[phase * kPorts + port];
      for (size_t v = 0; v < kVectors; ++v) {
        plain[port][v] = hn::LoadU(d, reinterpret_cast<const float*>(row.plain) + v * kLanes);
        turned[port][v] = hn::LoadU(d, reinterpret_cast<const float*>(row.turned) + v * kLanes);
      }
    }
    for (size_t antenna = 0; antenna < job.antennas; ++antenna, h += 2 * job.layers) {
      *y++ = received[antenna * job.width];
      for (size_t v = 0; v < kVectors; ++v) {
        auto by_real = hn::Zero(d), by_imag = hn::Zero(d);
        for (size_t port = 0; port < kPorts; ++port) {
          const float* path = reinterpret_cast<const float*>(channel + (antenna * kPorts + port) * job.width);
          by_real = hn::MulAdd(hn::Set(d, path[0]), plain[port][v], by_real);
          by_imag = hn::MulAdd(hn::Set(d, path[1]), turned[port][v], by_imag);
        }
        hn::StoreU(hn::Mul(hn::Add(by_real, by_imag), gain), d, h + v * kLanes);
      }
    }
    job.noise_var[re] = job.noise;
    job.ce_var[re] = job.ErrorAt(re) * per_layer;
  }
}

void GatherAll(const Gathering& job) {
  (job.ports == 4 ? GatherLayers<4> : job.ports == 2 ? GatherLayers<2> : GatherLayers<1>)(job);
}

}  // namespace rcsmld::receiver::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::receiver {
HWY_EXPORT(GatherAll);
void GatherPrecoded(const Gathering& job) { HWY_DYNAMIC_DISPATCH(GatherAll)(job); }
}  // namespace rcsmld::receiver
#endif
