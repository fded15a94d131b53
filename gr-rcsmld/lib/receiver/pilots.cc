// The noisy channel at the pilots. Its twin is `observe` in estimation/reference.py.
#include <algorithm>

#include "receiver/kernels.h"

namespace rcsmld::receiver {

void Observe(const Observing& job) {
  const size_t length = job.width / kPilotSpacing;
  Complex* to = job.pilots;
  for (size_t subframe = 0; subframe < job.count; ++subframe) {
    for (size_t row = 0; row < job.rows; ++row) {
      const Complex* conjugates = job.conjugates + ((job.tti + subframe) % kFrame * job.rows + row) * length;
      const Complex* from = job.grid + (subframe * job.symbols + job.row_symbol[row]) * job.antennas * job.width;
      for (size_t antenna = 0; antenna < job.antennas; ++antenna, from += job.width, to += length) {
        for (size_t k = 0; k < length; ++k) to[k] = from[job.row_first[row] + k * kPilotSpacing] * conjugates[k];
      }
    }
  }
}

// The twin of `reference_coherence` in estimation/mbsfn.py.
double Coherence(const Complex* pilots, size_t rows, size_t length, size_t most) {
  std::complex<double> alike = 0;
  double power = 0;
  for (size_t row = 0; row < rows; ++row, pilots += length) {
    std::complex<double> before = 0;
    for (size_t k = 0; k < std::min(length, most); ++k) {
      const std::complex<double> pilot = pilots[k];
      alike += pilot * std::conj(before);
      power += std::norm(pilot);
      before = pilot;
    }
  }
  return power > 0 ? std::abs(alike) / power : 0;
}

}  // namespace rcsmld::receiver
