// Loops so short that NumPy would spend its time on calls, and on handing the GIL to other threads.
#include <algorithm>
#include <cmath>
#include <vector>

#include "frontend/kernels.h"

namespace rcsmld::frontend {
namespace {

// out = the symmetric matrix times the vector
void Apply(const double* matrix, const double* vector, size_t n, double* __restrict out) {
  std::fill_n(out, n, 0.0);
  for (size_t row = 0; row < n; ++row) {
    for (size_t i = 0; i < n; ++i) out[i] += matrix[row * n + i] * vector[row];
  }
}

}  // namespace

void PlaceWindows(const Windows& w, int64_t* starts, double* slopes, double* phases) {
  for (size_t subframe = 0; subframe < w.subframes; ++subframe) {
    for (size_t symbol = 0; symbol < w.symbols; ++symbol) {
      const double exact = w.origins[subframe] + w.offsets[symbol], start = std::floor(exact);
      *starts++ = static_cast<int64_t>(start) - w.first_sample;
      *slopes++ = (exact - start) / w.symbol_samples + w.least_slope;
      *phases++ = (start - w.origins[subframe]) * w.turn - w.origin_phases[subframe];
    }
  }
}

void WeighSums(const Wide* sums, const double* weights, size_t subframes, size_t antennas, Wide* out) {
  std::fill_n(out, subframes * kPilotSums, Wide());
  for (size_t subframe = 0; subframe < subframes; ++subframe, out += kPilotSums) {
    for (size_t antenna = 0; antenna < antennas; ++antenna, sums += kPilotSums) {
      for (size_t i = 0; i < kPilotSums; ++i) out[i] += weights[antenna] * sums[i];
    }
  }
}

double Agreement(const Expectation& e) {
  double agreement = 0, received_energy = 0, expected_energy = 0;
  for (size_t antenna = 0; antenna < e.antennas; ++antenna) {
    const Sample* grid = e.grid + antenna * e.subcarriers;
    for (size_t i = 0; i < e.count; ++i) {
      Wide expected = 0;
      for (size_t at = i; at < e.ports * e.count; at += e.count) {
        expected += Times(Wide(grid[e.pilot_places[at]]), Wide(Times(e.sent[at], e.pilot_factors[at])));
      }
      const Wide received = grid[e.places[i]];
      agreement += e.weights[antenna] * Times(received, std::conj(expected)).real();
      received_energy += e.weights[antenna] * Times(received, std::conj(received)).real();
      expected_energy += e.weights[antenna] * Times(expected, std::conj(expected)).real();
    }
  }
  return agreement / (std::sqrt(received_energy * expected_energy) + 1e-300);
}

void Sharpen(const double* blur, const double* power, double noise, size_t n, size_t steps, double* paths) {
  std::vector<double> ratios(n), factors(n);
  for (size_t step = 0; step < steps; ++step) {
    Apply(blur, paths, n, ratios.data());
    for (size_t i = 0; i < n; ++i) ratios[i] = power[i] / (ratios[i] + noise);
    Apply(blur, ratios.data(), n, factors.data());
    for (size_t i = 0; i < n; ++i) paths[i] *= factors[i];
  }
}

}  // namespace rcsmld::frontend
