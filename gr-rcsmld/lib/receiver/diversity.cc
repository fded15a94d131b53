// The matched filter of transmit diversity, for the PDSCH and for the control channels. Its twin is
// lte.precoding.diversity_combine.
#include <algorithm>
#include <cmath>

#include "receiver/kernels.h"

namespace rcsmld::receiver {
namespace {

// One RE at the first antenna, and for the channel at the first port.
struct Element {
  const Complex *y, *h;
};

struct Pair {
  Complex matched[2], leakage;
  float gain[2] = {};
};

// 36.211 6.3.4.3: a pair of REs carries (x0, x1) on one port and (-x1*, x0*) on another. Four ports take turns. The
// sums are for REs sent with an amplitude of 1.
inline Pair CombinePair(Element first, Element second, size_t number, size_t antennas, size_t ports, size_t width) {
  const size_t plain = (ports == 4 ? number % 2 : 0) * width, other = plain + ports / 2 * width;
  Pair pair;
  for (size_t antenna = 0; antenna < antennas; ++antenna) {
    const Complex y0 = first.y[antenna * width], *h0 = first.h + antenna * ports * width;
    const Complex y1 = second.y[antenna * width], *h1 = second.h + antenna * ports * width;
    pair.matched[0] += std::conj(h0[plain]) * y0 + h1[other] * std::conj(y1);
    pair.matched[1] += std::conj(h1[plain]) * y1 - h0[other] * std::conj(y0);
    pair.gain[0] += std::norm(h0[plain]) + std::norm(h1[other]);
    pair.gain[1] += std::norm(h1[plain]) + std::norm(h0[other]);
    pair.leakage += std::conj(h1[plain]) * h1[other] - std::conj(h0[plain]) * h0[other];
  }
  return pair;
}

}  // namespace

void GatherDiversity(const Gathering& job) {
  const Received& from = job.from;
  const size_t h_stride = job.out_antennas * job.out_layers;
  std::fill_n(job.y, job.count * job.out_antennas, Complex());
  std::fill_n(job.h, job.count * h_stride, Complex());
  std::vector<Complex> scratch;
  const Complex* h = nullptr;
  for (size_t first = 0; first < job.count; first += 2) {
    const size_t symbol = job.symbols[first];
    if (!first || job.symbols[first] != job.symbols[first - 2]) h = ChannelAt(from, symbol, 1, scratch);
    const auto element = [&](size_t re) {
      return Element{from.grid + symbol * from.antennas * from.width + job.subcarriers[re], h + job.subcarriers[re]};
    };
    const Pair pair = CombinePair(element(first), element(first + 1), first / 2, from.antennas, from.ports, from.width);
    const float gain = job.gains[symbol], sent = gain * std::sqrt(0.5f);
    for (size_t i = 0, re = first; i < 2; ++i, ++re) {
      const float amplitude = std::sqrt(pair.gain[i]), inverse = pair.gain[i] > 0 ? 1 / amplitude : 0;
      job.y[re * job.out_antennas] = pair.matched[i] * inverse;
      job.h[re * h_stride] = amplitude * sent;
      job.noise_var[re] = job.noise + std::norm(pair.leakage * (inverse * sent));
      const float error = job.error_var ? job.error_var[symbol * from.width + job.subcarriers[re]] : 0;
      if (job.ce_var) job.ce_var[re] = error * gain * gain;
    }
  }
}

void Combine(const Received& from, const Complex* h, const int32_t* symbols, const int32_t* subcarriers, size_t count,
             Complex* matched, float* gain) {
  const auto element = [&](size_t re) {
    const size_t start = symbols[re] * from.antennas * from.width;
    return Element{from.grid + start + subcarriers[re], h + start * from.ports + subcarriers[re]};
  };
  for (size_t re = 0; from.ports == 1 && re < count; ++re) {
    const Element only = element(re);
    matched[re] = gain[re] = 0;
    for (size_t at = 0; at < from.antennas * from.width; at += from.width) {
      matched[re] += std::conj(only.h[at]) * only.y[at];
      gain[re] += std::norm(only.h[at]);
    }
  }
  for (size_t re = 0; from.ports > 1 && re < count; re += 2) {
    const Pair pair = CombinePair(element(re), element(re + 1), re / 2, from.antennas, from.ports, from.width);
    for (size_t i = 0; i < 2; ++i) {
      matched[re + i] = pair.matched[i] * std::sqrt(0.5f);
      gain[re + i] = pair.gain[i] / 2;
    }
  }
}

}  // namespace rcsmld::receiver
