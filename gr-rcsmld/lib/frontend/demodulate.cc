// From samples to subcarriers, one symbol of one antenna at a time.
#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <vector>

#include "frontend/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/demodulate.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

// out[i] = in[i] * exp(2 pi j (phase + slope * i)). Short runs from exact starting points keep rounding from growing.
void Rotate(const Sample* in, double phase, double slope, size_t n, Sample* out) {
  constexpr double kTwoPi = 6.283185307179586;
  constexpr size_t kRun = 8;
  const Wide step = std::polar(1.0, kTwoPi * slope);
  Wide leap = 1.0, start = std::polar(1.0, kTwoPi * phase);
  Sample run[kRun];
  for (Sample& turn : run) {
    turn = Sample(leap);
    leap = Times(leap, step);
  }
  size_t first = 0;
  for (; first + kRun <= n; first += kRun, start = Times(start, leap)) {
    const Factor base = AsFactor(Splat(Sample(start)));
    for (size_t i = 0; i < kRun; i += kPack) {
      StorePack(Product(Product(LoadPack(in + first + i), AsFactor(LoadPack(run + i))), base), out + first + i);
    }
  }
  for (size_t i = 0; first + i < n; ++i) out[first + i] = Times(Times(in[first + i], run[i]), Sample(start));
}

// Writes one FFT input, zero where there are no samples. Returns the sum of the samples read.
Sample CutWindow(const Demodulation& job, size_t symbol, size_t antenna, const Sample* taper, Sample* out) {
  const int64_t length = static_cast<int64_t>(job.length);
  const int64_t start = std::clamp(job.starts[symbol], -length, job.n_samples);
  const int64_t first = std::max<int64_t>(-start, 0), end = std::min(length, job.n_samples - start);
  std::fill(out, out + first, Sample());
  std::fill(out + end, out + job.size, Sample());
  if (first >= end) return 0;
  const Sample* in = job.samples + static_cast<ptrdiff_t>(antenna) * job.stride + (start + first);
  return Multiply(in, job.dc[antenna], taper + first, end - first, out + first);
}

void Demodulate(const Demodulation& job, Sample* grids, Sample* means) {
  const size_t half = job.subcarriers / 2;
  const Fft forward(job.roots, job.size, false), inverse(job.roots, job.filter ? job.size : 0, true);
  const auto scratch = hwy::AllocateAligned<float>(4 * job.size);
  Sample *bins = reinterpret_cast<Sample*>(scratch.get()), *spare = bins + job.size;
  std::vector<Sample> taper(job.length), weights(job.subcarriers);
  Rotate(job.taper, 0, job.turn, job.length, taper.data());
  std::fill_n(means, job.subframes * job.antennas, Sample());

  for (size_t symbol = 0; symbol < job.subframes * job.symbols; ++symbol) {
    const double slope = job.slopes[symbol], phase = job.phases[symbol];
    Rotate(job.response, phase - slope * static_cast<double>(half), slope, half, weights.data());
    Rotate(job.response + half, phase + slope, slope, half, weights.data() + half);
    for (size_t antenna = 0; antenna < job.antennas; ++antenna, grids += job.subcarriers) {
      const Sample sum = CutWindow(job, symbol, antenna, taper.data(), bins);
      means[symbol / job.symbols * job.antennas + antenna] += sum / static_cast<float>(job.symbols * job.length);
      forward(bins, spare);
      if (job.filter) {
        Multiply(bins, 0, job.filter, job.size, bins);
        inverse(bins, spare);
      }
      Multiply(bins + job.size - half, 0, weights.data(), half, grids);
      Multiply(bins + 1, 0, weights.data() + half, half, grids + half);
    }
  }
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::frontend {
HWY_EXPORT(Demodulate);
void Demodulate(const Demodulation& job, Sample* grids, Sample* means) {
  HWY_DYNAMIC_DISPATCH(Demodulate)(job, grids, means);
}
}  // namespace rcsmld::frontend
#endif
