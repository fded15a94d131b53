// From subcarriers to samples, one symbol of one antenna at a time.
#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <cmath>

#include "transmitter/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "transmitter/ofdm.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::transmitter::HWY_NAMESPACE {

void Modulate(const Modulation& job, Sample* samples, size_t n) {
  const frontend::HWY_NAMESPACE::Fft inverse(job.roots, job.size, true);
  const auto scratch = hwy::AllocateAligned<float>(4 * job.size);
  Sample *bins = reinterpret_cast<Sample*>(scratch.get()), *spare = bins + job.size;
  const size_t half = job.subcarriers / 2;
  const float scale = 1 / std::sqrt(static_cast<float>(job.size));
  const Sample* grid = job.grids;
  for (size_t symbol = 0; symbol < job.subframes * job.symbols; ++symbol) {
    const size_t cp = job.cp_lengths[symbol % job.symbols];
    for (size_t antenna = 0; antenna < job.antennas; ++antenna, grid += job.subcarriers) {
      bins[0] = 0;
      std::fill(bins + 1 + half, bins + job.size - half, Sample());
      const float* in = reinterpret_cast<const float*>(grid);
      float *below = reinterpret_cast<float*>(bins + job.size - half), *above = reinterpret_cast<float*>(bins + 1);
      for (size_t i = 0; i < 2 * half; ++i) below[i] = in[i] * scale;
      for (size_t i = 0; i < 2 * half; ++i) above[i] = in[2 * half + i] * scale;
      inverse(bins, spare);
      std::copy_n(bins, job.size, std::copy_n(bins + job.size - cp, cp, samples + antenna * n));
    }
    samples += cp + job.size;
  }
}

}  // namespace rcsmld::transmitter::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::transmitter {
HWY_EXPORT(Modulate);
void Modulate(const Modulation& job, Sample* samples, size_t n) { HWY_DYNAMIC_DISPATCH(Modulate)(job, samples, n); }
}  // namespace rcsmld::transmitter
#endif
