// Correlates the reference signals over time and frequency.
#include <algorithm>

#include "frontend/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/pilots.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

enum Column { kPower, kUp, kDown, kFirstBand, kFirstChange = kFirstBand + 3, kFirstLikeness = kFirstChange + 4 };

double Energy(const Sample* values, size_t n) { return Correlate(values, values, n).real(); }

void SumPilots(const Pilots& p, Sample* channel, Wide* sums) {
  const size_t n = p.count;
  const double share = 1.0 / static_cast<double>(p.ports * n);
  const double staggered_share = 1.0 / (static_cast<double>(p.ports) * 3 * (static_cast<double>(n) - 0.5));
  std::fill_n(sums, p.antennas * kPilotSums, Wide());
  for (size_t port = 0; port < p.ports; ++port) {
    const int64_t* firsts = p.firsts + port * kPilotSymbols;
    for (size_t antenna = 0; antenna < p.antennas; ++antenna) {
      const auto row = [&](size_t s) { return ((port * kPilotSymbols + s) * p.antennas + antenna) * n; };
      Wide* sum = sums + antenna * kPilotSums;
      double energies[kPilotSymbols];
      for (size_t s = 0; s < kPilotSymbols; ++s) {
        const Sample* received = p.grid + (p.symbols[s] * p.antennas + antenna) * n * kPilotSpacing + firsts[s];
        const Sample* sent = p.values + (port * kPilotSymbols + s) * n;
        Sample* now = channel + row(s);
        for (size_t i = 0; i < n; ++i) now[i] = Times(received[i * kPilotSpacing], std::conj(sent[i]));
        energies[s] = Energy(now, n);
        sum[kPower] += energies[s] * share / 4;

        if (s > 0) {
          const Sample* before = channel + row(s - 1);
          const bool higher = firsts[s] > firsts[s - 1];
          sum[higher ? kUp : kDown] += Correlate(now, before, n) * staggered_share;
          sum[higher ? kDown : kUp] += Correlate(now + !higher, before + higher, n - 1) * staggered_share;
        }

        const Sample* slot_ago = s < 2 ? p.previous + row(s + 2) : channel + row(s - 2);
        double likeness = 0;
        for (size_t band = 0; band < 3; ++band) {
          const size_t first = band * n / 3, end = (band + 1) * n / 3;
          const Wide product = Correlate(now + first, slot_ago + first, end - first);
          sum[kFirstBand + band] += product * (share / 4);
          likeness += product.real();
        }
        const double earlier_energy = s < 2 ? Energy(slot_ago, n) : energies[s - 2];
        sum[kFirstChange + s] += ((energies[s] + earlier_energy) / 2 - likeness) * share;
        sum[kFirstLikeness + s] += likeness * share;
      }
    }
  }
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::frontend {
HWY_EXPORT(SumPilots);
void SumPilots(const Pilots& p, Sample* channel, Wide* sums) { HWY_DYNAMIC_DISPATCH(SumPilots)(p, channel, sums); }
}  // namespace rcsmld::frontend
#endif
