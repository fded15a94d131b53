// Plain loops that the compiler vectorises: they wait on memory, so wider vectors would gain little.
#include <algorithm>
#include <vector>

#include "frontend/kernels.h"

namespace rcsmld::frontend {
namespace {

constexpr double kTwoPi = 6.283185307179586;

// out[i] = in[i] * exp(2 pi j (phase + slope * i)). Short runs from exact starting points keep rounding from growing.
void Rotate(const Sample* in, double phase, double slope, size_t n, Sample* out) {
  constexpr size_t kRun = 32;
  const std::complex<double> step = std::polar(1.0, kTwoPi * slope);
  std::complex<double> leap = 1.0, start = std::polar(1.0, kTwoPi * phase);
  Sample run[kRun];
  for (Sample& turn : run) {
    turn = Sample(leap);
    leap = Times(leap, step);
  }
  for (size_t first = 0; first < n; first += kRun, start = Times(start, leap)) {
    const Sample base(start);
    const size_t count = std::min(kRun, n - first);
    for (size_t i = 0; i < count; ++i) out[first + i] = Times(in[first + i], Times(run[i], base));
  }
}

void Multiply(const Sample* a, Sample offset, const Sample* b, size_t n, Sample* __restrict out) {
  for (size_t i = 0; i < n; ++i) out[i] = Times(a[i] - offset, b[i]);
}

Sample Sum(const Sample* samples, size_t n) {
  constexpr size_t kLanes = 16;
  const float* values = reinterpret_cast<const float*>(samples);
  float lanes[kLanes] = {};
  size_t i = 0;
  for (; i + kLanes <= 2 * n; i += kLanes) {
    for (size_t lane = 0; lane < kLanes; ++lane) lanes[lane] += values[i + lane];
  }
  Sample total = 0;
  for (; i < 2 * n; i += 2) total += Sample(values[i], values[i + 1]);
  for (size_t lane = 0; lane < kLanes; lane += 2) total += Sample(lanes[lane], lanes[lane + 1]);
  return total;
}

}  // namespace

void CutWindows(const Windows& w, Sample* out, Sample* mean) {
  std::vector<Sample> weights(w.length);
  Rotate(w.taper, 0, w.turn, w.length, weights.data());
  std::fill_n(mean, w.antennas, Sample());
  const int64_t length = static_cast<int64_t>(w.length);
  for (size_t symbol = 0; symbol < w.symbols; ++symbol) {
    const int64_t start = std::clamp(w.starts[symbol], -length, w.n_samples);
    const int64_t first = std::max<int64_t>(-start, 0), end = std::min(length, w.n_samples - start);
    for (size_t antenna = 0; antenna < w.antennas; ++antenna, out += w.size) {
      std::fill(out, out + first, Sample());
      std::fill(out + end, out + w.size, Sample());
      if (first >= end) continue;
      const Sample* in = w.samples + static_cast<ptrdiff_t>(antenna) * w.stride + (start + first);
      Multiply(in, w.dc[antenna], weights.data() + first, end - first, out + first);
      mean[antenna] += Sum(in, end - first) / static_cast<float>(w.symbols * w.length);
    }
  }
}

void PickSubcarriers(const Spectra& s, Sample* grid) {
  const size_t half = s.subcarriers / 2;
  std::vector<Sample> weights(s.subcarriers);
  const Sample* bins = s.bins;
  for (size_t symbol = 0; symbol < s.symbols; ++symbol) {
    const double slope = s.slopes[symbol], phase = s.phases[symbol];
    Rotate(s.response, phase - slope * static_cast<double>(half), slope, half, weights.data());
    Rotate(s.response + half, phase + slope, slope, half, weights.data() + half);
    for (size_t antenna = 0; antenna < s.antennas; ++antenna, bins += s.size, grid += s.subcarriers) {
      Multiply(bins + s.size - half, 0, weights.data(), half, grid);
      Multiply(bins + 1, 0, weights.data() + half, half, grid + half);
    }
  }
}

}  // namespace rcsmld::frontend
