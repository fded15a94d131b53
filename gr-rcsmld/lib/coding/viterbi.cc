#include "coding/viterbi.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "coding/soft_bits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/viterbi.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

// One block to a lane.
using D = hn::ScalableTag<int16_t>;
using V = hn::Vec<D>;
constexpr D d;
constexpr size_t kWidth = hn::MaxLanes(d);

// A state is the last six bits, newest highest. Any state leads to any other in six steps, so metrics stay within
// 7 * 3 * kChannelLimit of state 0's.
constexpr int kStates = 64;
constexpr int kChoiceWords = kStates / 16;

// The three coded bits for a register of seven.
constexpr int Output(int bits) {
  return __builtin_parity(bits & 0133) | __builtin_parity(bits & 0171) << 1 | __builtin_parity(bits & 0165) << 2;
}

// Scales a block's mean magnitude to between 32 and 64. Infinite LLRs do not count.
float Gain(const float* soft, size_t count) {
  const hn::CappedTag<float, 4> df;
  float sums[4] = {};
  for (size_t lane = 0; lane < 4; lane += hn::Lanes(df)) {
    auto sum = hn::Zero(df);
    for (size_t i = lane; i < count; i += 4) {
      const auto magnitude = hn::Abs(hn::LoadU(df, soft + i));
      sum = hn::Add(sum, hn::IfThenElseZero(hn::Lt(magnitude, hn::Set(df, kCertain / 1024)), magnitude));
    }
    hn::StoreU(sum, df, sums + lane);
  }
  int octave;
  std::frexp((sums[0] + sums[1] + sums[2] + sums[3]) / static_cast<float>(count), &octave);
  return std::ldexp(64.0f, -std::max(octave, -120));
}

// One add-compare-select step. Bit 15 - s % 16 of word s / 16 of `choices` says which state led to s.
HWY_INLINE void Step(const int16_t* llr, size_t stream_stride, const V* before, V* after, int16_t* choices) {
  V branch[8];
  branch[0] = hn::Sub(hn::Zero(d), before[0]);
  HWY_UNROLL(3) for (int stream = 0; stream < 3; ++stream) {
    const V value = hn::LoadU(d, llr + stream * stream_stride);
    HWY_UNROLL(4)
    for (int bits = 0; bits < 1 << stream; ++bits) branch[bits | 1 << stream] = hn::Add(branch[bits], value);
  }
  HWY_UNROLL(4) for (int word = 0; word < kChoiceWords; ++word) {
    V chosen = hn::Zero(d);
    HWY_UNROLL(16) for (int s = 16 * word; s < 16 * word + 16; ++s) {
      const V even = hn::Add(before[2 * s % kStates], branch[Output(2 * s)]);
      const V odd = hn::Add(before[(2 * s + 1) % kStates], branch[Output(2 * s + 1)]);
      after[s] = hn::Max(even, odd);
      chosen = hn::Sub(hn::Add(chosen, chosen), hn::VecFromMask(d, hn::Gt(odd, even)));
    }
    hn::StoreU(chosen, d, choices + word * kWidth);
  }
}

V BestStates(const V* metrics) {
  V best = metrics[0], index = hn::Zero(d);
  for (int16_t s = 1; s < kStates; ++s) {
    index = hn::IfThenElse(hn::Gt(metrics[s], best), hn::Set(d, s), index);
    best = hn::Max(best, metrics[s]);
  }
  return index;
}

// The states that led to these, by one step's choices.
HWY_INLINE V StepBack(V states, const int16_t* choices) {
  V word = hn::LoadU(d, choices);
  for (int16_t w = 1; w < kChoiceWords; ++w) {
    word = hn::IfThenElse(hn::Gt(states, hn::Set(d, 16 * w - 1)), hn::LoadU(d, choices + w * kWidth), word);
  }
  const V odd = hn::ShiftRight<15>(hn::Shl(word, hn::And(states, hn::Set(d, 15))));
  return hn::And(hn::Sub(hn::Add(states, states), odd), hn::Set(d, kStates - 1));
}

}  // namespace

void ViterbiLanes(const float* soft, size_t count, size_t n, size_t wrap, uint8_t* bits) {
  const size_t steps = n + 2 * wrap, padded = (3 * n + 15) / 16 * 16;
  std::vector<float> block(padded);
  std::vector<int16_t> quantised(padded), llr(3 * n * kWidth), choices(steps * kChoiceWords * kWidth);
  std::vector<int16_t> decided(n * kWidth);
  for (size_t first = 0; first < count; first += kWidth) {
    const size_t lanes = std::min(kWidth, count - first);
    for (size_t lane = 0; lane < lanes; ++lane) {
      std::copy_n(soft + (first + lane) * 3 * n, 3 * n, block.data());
      Quantise(block.data(), padded, Gain(block.data(), padded), quantised.data());
      for (size_t i = 0; i < 3 * n; ++i) llr[i * kWidth + lane] = quantised[i];
    }

    V metrics[2][kStates];
    for (V& metric : metrics[0]) metric = hn::Zero(d);
    for (size_t step = 0, i = (n - wrap % n) % n; step < steps; ++step, i = i + 1 == n ? 0 : i + 1) {
      Step(&llr[i * kWidth], n * kWidth, metrics[step % 2], metrics[1 - step % 2],
           &choices[step * kChoiceWords * kWidth]);
    }

    V states = BestStates(metrics[steps % 2]);
    for (size_t step = steps; step-- > wrap; states = StepBack(states, &choices[step * kChoiceWords * kWidth])) {
      if (step < wrap + n) hn::StoreU(hn::ShiftRight<5>(states), d, &decided[(step - wrap) * kWidth]);
    }
    for (size_t lane = 0; lane < lanes; ++lane) {
      for (size_t i = 0; i < n; ++i) bits[(first + lane) * n + i] = static_cast<uint8_t>(decided[i * kWidth + lane]);
    }
  }
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::coding {

HWY_EXPORT(ViterbiLanes);

void Viterbi(const float* soft, size_t count, size_t n, size_t wrap, uint8_t* bits) {
  HWY_DYNAMIC_DISPATCH(ViterbiLanes)(soft, count, n, wrap, bits);
}

}  // namespace rcsmld::coding
#endif
