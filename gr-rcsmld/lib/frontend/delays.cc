// The channel's power by delay.
#include <algorithm>
#include <cmath>
#include <vector>

#include "frontend/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/delays.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

void DelayPower(const Combs& c, double* power) {
  const Fft inverse(c.roots, c.size, true);
  std::vector<Sample> scratch(2 * c.size);
  Sample *taps = scratch.data(), *spare = taps + c.size;
  std::fill_n(power, c.size, 0.0);
  const size_t rows = c.combs * c.antennas;
  const double share = 1 / static_cast<double>(rows * c.size * c.size);
  for (size_t row = 0; row < rows; ++row) {
    const double level = std::sqrt(share * c.weights[row % c.antennas]);
    for (size_t i = 0; i < c.count; ++i) taps[i] = Sample(Wide(c.channel[row * c.count + i]) * (level * c.taper[i]));
    std::fill(taps + c.count, taps + c.size, Sample());
    inverse(taps, spare);
    for (size_t i = 0; i < c.size; ++i) power[i] += Times(Wide(taps[i]), std::conj(Wide(taps[i]))).real();
  }
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::frontend {
HWY_EXPORT(DelayPower);
void DelayPower(const Combs& combs, double* power) { HWY_DYNAMIC_DISPATCH(DelayPower)(combs, power); }
}  // namespace rcsmld::frontend
#endif
