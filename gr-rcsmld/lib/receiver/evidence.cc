// The twin of `reference_evidence` in dci_evidence.py, which explains it.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "receiver/kernels.h"

namespace rcsmld::receiver {

double Evidence(const float* soft, const float* gain, const uint8_t* bits, size_t count, size_t dci_bits) {
  constexpr double kLowestNoiseShare = 1e-4, kNegligible = -30, kLargeProduct = 1e100;
  const double ln_2 = std::log(2.0), lowest_amplitude = 0.25 * std::sqrt(0.5);
  const auto agreement = [&](size_t i) { return (2.0 * bits[i] - 1) * soft[i]; };
  double energy = 0, total_gain = 0, correlation = 0;
  for (size_t i = 0; i < count; ++i) {
    energy += agreement(i) * agreement(i) / (double{gain[i / 2]} + std::numeric_limits<float>::min());
    total_gain += gain[i / 2];
    correlation += agreement(i);
  }
  if (!(energy > 0 && total_gain > 0 && std::isfinite(energy + total_gain))) return -HUGE_VAL;
  const double amplitude = std::max(correlation / total_gain, lowest_amplitude);
  const double residual =
      std::max(energy - 2 * amplitude * correlation + amplitude * amplitude * total_gain, kLowestNoiseShare * energy);
  const double slope = -2 * amplitude * count / residual;
  double against_qpsk = count * ln_2, product = 1;  // of factors up to 2, whose logarithms are taken together
  for (size_t i = 0; i < count; ++i) {
    const double exponent = agreement(i) * slope;
    if (exponent <= kNegligible) continue;
    against_qpsk -= std::max(exponent, 0.0);
    product *= 1 + std::exp(-std::abs(exponent));
    if (product > kLargeProduct) against_qpsk -= std::log(std::exchange(product, 1));
  }
  against_qpsk -= std::log(product);
  return std::min(count / 2.0 * std::log(energy / residual), against_qpsk) - dci_bits * ln_2;
}

}  // namespace rcsmld::receiver
