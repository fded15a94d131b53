// The matched filter of transmit diversity, for the PDSCH and for the control channels. Its twin is
// lte.precoding.diversity_combine.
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
  const auto element = [&job](size_t re) {
    const size_t start = job.symbols[re] * job.antennas * job.width, subcarrier = job.subcarriers[re];
    return Element{job.grid + start + subcarrier, job.channel + start * job.ports + subcarrier};
  };
  for (size_t first = 0; first < job.count; first += 2) {
    const Pair pair = CombinePair(element(first), element(first + 1), first / 2, job.antennas, job.ports, job.width);
    const float sent = job.gains[job.symbols[first]] * std::sqrt(0.5f);
    for (size_t i = 0, re = first; i < 2; ++i, ++re) {
      const float amplitude = std::sqrt(pair.gain[i]), inverse = pair.gain[i] > 0 ? 1 / amplitude : 0;
      job.y[re] = pair.matched[i] * inverse;
      job.h[re] = amplitude * sent;
      job.noise_var[re] = job.noise + std::norm(pair.leakage * (inverse * sent));
      job.ce_var[re] = job.ErrorAt(re);
    }
  }
}

void Combine(const Combining& job) {
  for (size_t group = 0; group < job.groups; ++group) {
    const auto element = [&job, group](size_t re) {
      const size_t row = job.rows[group], at = group * job.place_stride + re, symbol = job.antennas * job.width;
      return Element{job.grid + (row * job.grid_symbols + job.symbols[at]) * symbol + job.subcarriers[at],
                     job.h + (row * job.h_symbols + job.symbols[at]) * symbol * job.ports + job.subcarriers[at]};
    };
    Complex* matched = job.matched + group * job.count;
    float* gain = job.gain + group * job.count;
    for (size_t re = 0; job.ports == 1 && re < job.count; ++re) {
      const Element only = element(re);
      matched[re] = gain[re] = 0;
      for (size_t at = 0; at < job.antennas * job.width; at += job.width) {
        matched[re] += std::conj(only.h[at]) * only.y[at];
        gain[re] += std::norm(only.h[at]);
      }
    }
    for (size_t re = 0; job.ports > 1 && re < job.count; re += 2) {
      const Pair pair = CombinePair(element(re), element(re + 1), re / 2, job.antennas, job.ports, job.width);
      for (size_t i = 0; i < 2; ++i) {
        matched[re + i] = pair.matched[i] * std::sqrt(0.5f);
        gain[re + i] = pair.gain[i] / 2;
      }
    }
  }
}

}  // namespace rcsmld::receiver
